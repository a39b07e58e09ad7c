from typing import Any

from django.contrib.auth.models import User
from django.core.exceptions import ValidationError

from dashboard import people
from dashboard.forms.base import LiveForm
from dashboard.forms.fields import Choice, Switch, Text

_ROLES = [
    ("viewer", "Viewer: reads, acknowledges, snoozes, resolves and writes notes"),
    ("editor", "Editor: also routes, rules, templates, silences and tests"),
    ("admin", "Admin: also notifiers, imports, tokens and people"),
]


class PersonForm(LiveForm):
    username = Text("User name")
    role = Choice("Role", _ROLES)
    is_active = Switch("Can log in", initial=True)

    def __init__(self, user: User | None, editor: User, data: Any = None) -> None:
        super().__init__(data)
        self.user = user
        if user:
            self.initial = {
                "username": user.username,
                "role": people.role_of(user),
                "is_active": user.is_active,
            }
            self.fields["username"].disabled = True
        if user == editor:
            # So that there is always an admin left.
            self.fields["role"].disabled = self.fields["is_active"].disabled = True
            self.fields["role"].help_text = "Only another admin can change yours."

    def clean_username(self) -> str:
        name: str = User.normalize_username(self.cleaned_data["username"].strip())
        if not self.user:
            User._meta.get_field("username").clean(name, None)
            if User.objects.filter(username__iexact=name).exists():
                raise ValidationError("somebody has that name already")
        return name

    def clean_role(self) -> str:
        if (role := str(self.cleaned_data["role"])) not in people.ROLES:
            raise ValidationError("choose viewer, editor or admin")
        return role

    def clean(self) -> None:
        role, is_active = self.cleaned_data.get("role"), self.cleaned_data.get("is_active")
        if (
            self.user
            and people.local_admins() == [self.user]
            and (role, is_active) != ("admin", True)
        ):
            message = "this is the last admin with a password, who gets in when sign-on is down"
            self.add_error("role" if is_active else "is_active", message)

    def save(self) -> User:
        user = self.user or User(username=self.cleaned_data["username"])
        if not self.user:
            user.set_unusable_password()
        user.is_active = self.cleaned_data["is_active"]
        people.set_role(user, self.cleaned_data["role"])
        return user
