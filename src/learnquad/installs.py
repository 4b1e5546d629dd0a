"""What the small distribution, ``learnquad-lite``, leaves out, and how to get it."""

from importlib.util import find_spec

from learnquad.errors import InputError, listing


class MissingPackageError(InputError, ImportError):
    """A feature needs packages that are not installed. The message gives the command."""


def is_installed(package: str) -> bool:
    """Whether a package can be imported, without importing it."""
    try:
        return find_spec(package) is not None
    except ImportError:
        return False


def require_full_install(purpose: str, *packages: str) -> None:
    """Refuse to go on without these packages of the full distribution."""
    if missing := [package for package in packages if not is_installed(package)]:
        # Both distributions hold the same files, so removing one later would break the other.
        raise MissingPackageError(
            f"{purpose} needs the full install ({listing(missing)} not found). In the clone, run: "
            "pip uninstall -y learnquad-lite && pip install ."
        )


def require_extra(purpose: str, package: str, extra: str) -> None:
    """Refuse to go on without an extra, which both distributions offer."""
    if not is_installed(package):
        raise MissingPackageError(f"{purpose} needs {package}. {how_to_install(extra)}")


def how_to_install(extra: str) -> str:
    """For the distribution that is installed."""
    project = "." if is_installed("hydra") else "./lite"
    return f"In the clone, run: pip install '{project}[{extra}]'"
