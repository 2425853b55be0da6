"""The versions of a user's code and files of predictions, which a run records as hashes."""

from stgk_cli.settings import Record, Settings

HASH = "_source_"


def versions_of(settings: Settings) -> dict[str, str]:
    """Give each hash in a run's keys, by the option or the path that it is a version of."""
    versions = {}
    for group in ("dataset", "kernel", "model"):
        if (digest := settings.get(f"{group}.{HASH}")) is None:
            continue
        is_code = f"{group}._target_" in settings
        path = None if is_code else settings.get(f"{group}.path")
        versions[path or f"{group}={settings[group]}"] = digest
    for term in settings.get("kernel.terms") or ():
        if HASH in term:
            versions[f"kernel={term['name']}"] = term[HASH]
    return versions


def without_versions(settings: Settings) -> Record:
    """Give a run's keys without those hashes."""
    kept = {key: value for key, value in settings.items() if not key.endswith(HASH)}
    if terms := kept.get("kernel.terms"):
        kept["kernel.terms"] = [without_versions(term) for term in terms]
    return kept
