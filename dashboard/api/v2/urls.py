from django.urls import path

from dashboard.api import intake
from dashboard.api.v2 import alerts, silences, status
from dashboard.api.v2.http import route

urlpatterns = [
    path("api/v2/status", route(GET=status.show_status)),
    path("api/v2/receivers", route(GET=status.list_receivers)),
    path("api/v2/alerts", route(GET=alerts.list_alerts, POST=intake.as_view)),
    path("api/v2/alerts/groups", route(GET=alerts.list_groups)),
    path("api/v2/silences", route(GET=silences.list_silences, POST=silences.post_silence)),
    path("api/v2/silence/<id>", route(GET=silences.show_silence, DELETE=silences.end_silence)),
]
