"""The process that sends, fires timers and tidies up. Start at `loop.py`."""
