from typing import Any

from django.contrib import auth, messages
from django.contrib.auth import views
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.forms import SetPasswordForm, UserCreationForm
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from dashboard import first_run, invitations
from dashboard.views.base import Request
from notifier.database.backend import lock
from notifier.database.wake import Topic, announce


class Login(views.LoginView):
    template_name = "accounts/login.html"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        return super().get_context_data(is_first_run=first_run.is_due(), **kwargs)


class ChangePassword(views.PasswordChangeView):
    template_name = "accounts/password.html"

    def get_success_url(self) -> str:
        messages.success(self.request, "Changed your password. Your other logins have ended.")
        return reverse("overview")


@require_POST
def log_out(request: Request) -> HttpResponse:
    auth.logout(request)
    announce(Topic.BELL)  # So that this login's sockets close now.
    return redirect("login")


@login_not_required
def set_up(request: Request) -> HttpResponse:
    token = request.GET.get("token", "")
    if not first_run.accepts(token):
        context = {"is_first_run": first_run.is_due()}
        return render(request, "accounts/setup_closed.html", context, status=403)
    form: UserCreationForm[Any] = UserCreationForm(request.POST or None)
    if form.is_valid():
        user = form.save(commit=False)
        user.is_superuser = user.is_staff = True
        with transaction.atomic():
            lock("first admin")
            if not first_run.is_due():
                return render(request, "accounts/setup_closed.html", status=403)
            user.save()
        auth.login(request, user, "django.contrib.auth.backends.ModelBackend")
        return redirect("overview")
    return render(request, "accounts/setup.html", {"form": form})


@login_not_required
def welcome(request: Request) -> HttpResponse:
    token = request.GET.get("token", "")
    if user := invitations.invited(token):
        form = SetPasswordForm(user, request.POST or None)
        if not form.is_valid():
            return render(request, "accounts/welcome.html", {"form": form, "person": user})
        form.save(commit=False)
        with transaction.atomic():
            lock("invitation")
            if invitations.invited(token):
                user.save(update_fields=["password"])
                auth.login(request, user, "django.contrib.auth.backends.ModelBackend")
                return redirect("inbox")
    return render(request, "accounts/welcome.html", status=403)
