"""Tables of a configuration file."""

from notifier.config.default_rules import DEFAULT_RULES


def webhook(id, url="http://127.0.0.1:1/hook", more=""):
    return f'[[notifier]]\nid = "{id}"\ntype = "webhook"\nurl = "{url}"\n{more}\n'


def route(notify, kind="run.failed", match="", more=""):
    tokens = ", ".join(f'"{each}"' for each in notify.split())
    fields = ", ".join(filter(None, [f'kind = ["{kind}"]', match]))
    return f"[[notification_route]]\nmatch = {{ {fields} }}\nnotify = [{tokens}]\n{more}\n"


def rule(name, type, more=""):
    return f'[[rule]]\nname = "{name}"\ntype = "{type}"\n{more}\n'


def only_rule(type, more=""):
    """A rule named `r` with no cooldown, and every default rule off."""
    off = (rule(each["name"], each["type"], "enabled = false") for each in DEFAULT_RULES)
    return "".join(off) + rule("r", type, more if "cooldown =" in more else f"cooldown = 0\n{more}")


def slack_bot(id, api_url, more=""):
    settings = f'bot_token = "xoxb-1"\nchannel = "#ops"\napi_url = "{api_url}"'
    return f'[[notifier]]\nid = "{id}"\ntype = "slack"\n{settings}\n{more}\n'


def slack_app(id, api_url, more="", token="xapp-1"):
    """A bot whose messages have a button."""
    return slack_bot(id, api_url, f'app_token = "{token}"\n{more}')


def telegram_bot(id, api_url, more="", token="1:a"):
    """In a group, with a button."""
    settings = f'bot_token = "{token}"\nchat_id = "-100"\nbuttons = true\napi_url = "{api_url}"'
    return f'[[notifier]]\nid = "{id}"\ntype = "telegram"\n{settings}\n{more}\n'


def pagerduty(id, api_url):
    settings = f'routing_key = "{"k" * 32}"\napi_url = "{api_url}"'
    return f'[[notifier]]\nid = "{id}"\ntype = "pagerduty"\n{settings}\n'


def mailbox(id, port, more=""):
    server = f'host = "127.0.0.1"\nport = {port}\ntls = "none"'
    addresses = 'from = "tocsin@example.com"\nto = ["ops@example.com"]'
    return f'[[notifier]]\nid = "{id}"\ntype = "email"\n{server}\n{addresses}\n{more}\n'


def apprise(id, url, more=""):
    return f'[[notifier]]\nid = "{id}"\ntype = "apprise"\nurl = "{url}"\n{more}\n'


def branch(name, notify, where="", within="", more="", kind="monitor.alert"):
    """A named route, which discards if it has nobody to tell."""
    tokens = ", ".join(f'"{each}"' for each in notify.split())
    matchers = f", where = ['{where}']" if where else ""
    lines = [f'name = "{name}"', f'match = {{ kind = ["{kind}"]{matchers} }}']
    lines += [f"notify = [{tokens}]" if notify else "discard = true", f'within = "{within}"', more]
    return "\n".join(["[[route]]", *lines, ""])
