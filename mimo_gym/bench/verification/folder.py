"""All checks of a folder, in their order."""

from collections.abc import Sequence

from mimo_gym import _checks
from mimo_gym.bench.results.baselines import read_baselines
from mimo_gym.bench.results.store import Store
from mimo_gym.bench.runner.run import Options
from mimo_gym.bench.suites.model import Suite
from mimo_gym.bench.verification import entries, runs
from mimo_gym.bench.verification.findings import Findings
from mimo_gym.bench.verification.published import check_published
from mimo_gym.bench.verification.replay import Replayed, choose, replay


def verify_folder(
    store: Store, suite: Suite, names: Sequence[str], count: int, seed: int, options: Options
) -> tuple[Findings, list[Replayed]]:
    """Check a folder, and play `count` runs of each agent again, or of each in `names`."""
    manifest, baselines, findings = store.read_manifest(), read_baselines(suite), Findings()
    known = [agent.name for agent in manifest.agents]
    chosen = [_checks.choice("agent", name, known) for name in names or known]
    entries.check_tasks(manifest, suite, store.folder, findings)
    entries.check_rivals(manifest, suite, findings)
    claims = list(runs.read_claims(store, manifest, baselines))
    runs.check_runs(claims, baselines, findings)
    runs.check_references(store, manifest, suite, findings)

    # Only a rival under its own name may show the package's runs in place of its code.
    rivals = {agent.name for agent in suite.agents}
    own = [c for c in claims if c.record != c.stored or c.agent.name not in rivals]
    with_own_runs = {claim.agent.name for claim in own}
    agents = [a for a in manifest.agents if a.name in with_own_runs and a.name in chosen]
    sample = []
    if agents:
        plan = entries.plan_for(agents, suite, store.folder, findings)
        picked = [c for a in agents for c in choose([c for c in own if c.agent is a], count, seed)]
        sample = replay(picked, plan, options)

    if findings.faults:  # a report cannot be made of runs that contradict each other
        findings.unchecked.append("the tables, the CSV files and the report")
    else:
        check_published(store, findings)
    if left := len(own) - len(sample):
        findings.unchecked.append(
            f"whether the other {left:,} runs were played as claimed: --runs plays more"
        )
    if unread := sorted(with_own_runs - set(chosen)):
        findings.unchecked.append(f"the code of {', '.join(unread)}")
    findings.unchecked.append("times, the versions of packages, and the messages of failures")
    return findings, sample
