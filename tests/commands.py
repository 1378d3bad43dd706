"""Running the command line in tests."""

from click.testing import CliRunner

from ledsdk.cli import main


def run(*arguments, **options):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **options)
