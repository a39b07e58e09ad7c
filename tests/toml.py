"""Tables of a configuration file."""


def webhook(id, url="http://127.0.0.1:1/hook", more=""):
    return f'[[notifier]]\nid = "{id}"\ntype = "webhook"\nurl = "{url}"\n{more}\n'


def route(notify, kind="run.failed", match="", more=""):
    tokens = ", ".join(f'"{each}"' for each in notify.split())
    fields = ", ".join(filter(None, [f'kind = ["{kind}"]', match]))
    return f"[[notification_route]]\nmatch = {{ {fields} }}\nnotify = [{tokens}]\n{more}\n"
