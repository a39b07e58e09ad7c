from django.urls import path

from dashboard.api import sources

urlpatterns = [
    path("api/v2/alerts", sources.alerts),
    path("api/v2/status", sources.status),
]
