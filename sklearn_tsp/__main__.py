"""Run the command as `python -m sklearn_tsp`."""

from sklearn_tsp._command.main import main

__all__: list[str] = []

if __name__ == "__main__":
    main()
