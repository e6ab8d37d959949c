"""Where `meshslot` and `python -m meshslot_controller` start."""

import signal


def main() -> None:
    # Before any slow import: Ctrl-C just ends the process, until a command takes the signal.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    from meshslot_controller import cli

    cli.main()


if __name__ == "__main__":
    main()
