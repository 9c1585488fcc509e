"""Released versions of agents, frozen. The parameter `version` of today's agent selects one.

To release a new version, copy the agent's file here first, and list the copy in its `frozen`.
"""
