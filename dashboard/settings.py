"""`docs/configuration.md` describes every variable that is read here."""

import secrets
from datetime import timedelta
from pathlib import Path
from urllib.parse import urlsplit

from dashboard import env_file, environment, sign_on_settings
from notifier.validation import limits

if env_file.is_to_be_read():
    environment.read_dotenv(env_file.PATH)

TOCSIN_DATA_DIR = environment.data_dir()
TOCSIN_SECRETS_DIR = environment.folder("TOCSIN_SECRETS_DIR", TOCSIN_DATA_DIR / "secrets")
TOCSIN_BASE_URL = environment.web_url("TOCSIN_BASE_URL")
TOCSIN_HEARTBEAT_URL = environment.secret_url("TOCSIN_HEARTBEAT_URL")
TOCSIN_DENY_NETWORKS = environment.networks("TOCSIN_DENY_NETWORKS", environment.DENIED_BY_DEFAULT)
TOCSIN_TRUSTED_PROXIES = environment.networks("TOCSIN_TRUSTED_PROXIES", "127.0.0.1, ::1")
TOCSIN_PROXY = environment.proxy()
TOCSIN_SLACK_API_URL = environment.web_url("TOCSIN_SLACK_API_URL", "https://slack.com/api")
TOCSIN_PUSHOVER_API_URL = environment.web_url("TOCSIN_PUSHOVER_API_URL", "https://api.pushover.net")
TOCSIN_TELEGRAM_API_URL = environment.web_url("TOCSIN_TELEGRAM_API_URL", "https://api.telegram.org")
TOCSIN_PAGERDUTY_API_URL = environment.web_url(
    "TOCSIN_PAGERDUTY_API_URL", "https://events.pagerduty.com"
)
TOCSIN_OIDC = sign_on_settings.read()

DEBUG = False
_KEY = environment.secret_key(TOCSIN_DATA_DIR)
TOCSIN_HAS_KEY = bool(_KEY)
# Reading the settings creates nothing: `notifier/operations/installation.py` stores a new key.
SECRET_KEY = _KEY or secrets.token_urlsafe(48)
SECRET_KEY_FALLBACKS = environment.previous_keys(TOCSIN_DATA_DIR)
DATABASES = {"default": environment.database(TOCSIN_DATA_DIR)}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
USE_I18N = False
USE_TZ = True
TIME_ZONE = "UTC"

INSTALLED_APPS = [
    "dashboard",
    "notifier",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "axes",
    "django_htmx",
    "ninja",
]

MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "servestatic.middleware.ServeStaticMiddleware",
    "csp.middleware.CSPMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "dashboard.middleware.ExtraSlashMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "axes.middleware.AxesMiddleware",
    # Last, and not async: all those above then run in one thread, without a hop for each.
    "dashboard.middleware.StorableTextMiddleware",
    "dashboard.middleware.LoginMiddleware",
    "dashboard.zones.in_viewers_zone",
]

ROOT_URLCONF = "dashboard.urls"
CSRF_FAILURE_VIEW = "dashboard.views.errors.stale_form"
DATA_UPLOAD_MAX_MEMORY_SIZE = limits.BODY_BYTES
# Each chip of the editor is a field, and an imported route can name thousands of tasks.
DATA_UPLOAD_MAX_NUMBER_FIELDS = 10_000

# A wheel holds templates/ and static/ inside this package; a checkout, beside it.
_PACKAGE = Path(__file__).resolve().parent
_ASSETS = _PACKAGE if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_ASSETS / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": [
                "dashboard.templatetags.checks",
                "dashboard.templatetags.ui",
                "django.templatetags.static",
            ],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
        },
    }
]

_PUBLIC = urlsplit(TOCSIN_BASE_URL)
_HTTPS = _PUBLIC.scheme == "https"

FORCE_SCRIPT_NAME = _PUBLIC.path or None
# No link is ever built from the Host header. See also `address.py`.
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", _PUBLIC.hostname] if TOCSIN_BASE_URL else ["*"]
CSRF_TRUSTED_ORIGINS = [environment.origin(TOCSIN_BASE_URL)] if TOCSIN_BASE_URL else []
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = _HTTPS
SECURE_SSL_REDIRECT = _HTTPS
SECURE_HSTS_SECONDS = 30 * 86_400 if _HTTPS else 0
# Subdomains and preloading bind a whole domain, which is not Tocsin's to decide.
SILENCED_SYSTEM_CHECKS = ["security.W005", "security.W021"]
SESSION_COOKIE_PATH = CSRF_COOKIE_PATH = f"{_PUBLIC.path}/"
MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"

STATIC_URL = f"{_PUBLIC.path}/static/"
STATICFILES_DIRS = [_ASSETS / "static"]
SERVESTATIC_USE_FINDERS = True
SERVESTATIC_STATIC_PREFIX = "/static/"

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'self'"],
        "img-src": ["'self'", "data:"],
        "base-uri": ["'none'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'none'"],
        "object-src": ["'none'"],
    }
}

LOGIN_URL = LOGOUT_REDIRECT_URL = "login"
LOGIN_REDIRECT_URL = "overview"
AUTHENTICATION_BACKENDS = [
    "axes.backends.AxesStandaloneBackend",
    "django.contrib.auth.backends.ModelBackend",
]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("MinimumLength", "CommonPassword", "NumericPassword")
]
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=5)
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_LOCKOUT_TEMPLATE = "accounts/locked.html"
AXES_RESET_ON_SUCCESS = True
# Otherwise anyone who keeps trying keeps the real person locked out for good.
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(name)s: %(message)s"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "notifier": {"level": "INFO"},
        "dashboard": {"level": "INFO"},
        "django": {"handlers": [], "level": "ERROR"},
        # It logs the typed user name, which is now and then a password.
        "axes": {"level": "ERROR"},
    },
}
