from django.urls import URLPattern, path, re_path
from django.views.decorators.http import require_POST

from dashboard.api import sources
from dashboard.api.root import api, no_such_route
from dashboard.api.v2 import urls as v2_urls
from dashboard.views import (
    accounts,
    acknowledge,
    deliveries,
    errors,
    events,
    files,
    health,
    history,
    inbox,
    inhibits,
    insights,
    items,
    notifiers,
    overview,
    people,
    profile,
    routes,
    rules,
    settings,
    sign_on,
    silences,
    triage,
    web_app,
)
from dashboard.views.editor import Editor

handler400 = errors.bad_request
handler403 = errors.forbidden
handler404 = errors.not_found
handler500 = errors.server_error


def editing(editor: Editor) -> list[URLPattern]:
    """An item is named in the query, since a name may hold anything, `/` and `..` too."""
    plural, one = editor.plural, editor.form.section
    switch = path(f"{plural}/switch/", require_POST(editor.switch), name=f"{one}-switch")
    return [
        path(f"{plural}/new/", editor.new, name=f"{one}-new"),
        path(f"{plural}/edit/", editor.edit, name=f"{one}-edit"),
        *([switch] if "enabled" in editor.form.base_fields else []),
    ]


urlpatterns = [
    path("", overview.overview, name="overview"),
    path("start/sample/", overview.send_sample, name="send-sample"),
    path("start/curl/", overview.first_curl_line, name="first-curl-line"),
    path("inbox/", inbox.inbox, name="inbox"),
    path("inbox/<int:id>/", inbox.inbox, name="notification"),
    path("inbox/act/", triage.act, name="inbox-act"),
    path("inbox/export.csv", inbox.export, name="inbox-export"),
    path("inbox/views/", inbox.save_view, name="inbox-views"),
    path("inbox/<int:id>/silence/", triage.silence_one, name="notification-silence"),
    path("bell/", inbox.bell, name="bell"),
    path("events/", events.event_list, name="events"),
    path("events/<int:id>/", events.event_page, name="event"),
    path("events/try/", events.try_event, name="event-try"),
    path("insights/", insights.insights, name="insights"),
    path("insights/<int:id>/", insights.draft_page, name="insight"),
    path("senders/", settings.senders, name="senders"),
    path("rules/", rules.rule_list, name="rules"),
    path("rules/types/", rules.choose_type, name="rule-types"),
    *editing(rules.editor),
    path("templates/", items.template_list, name="templates"),
    *editing(items.templates),
    path("schedules/", items.schedule_list, name="schedules"),
    *editing(items.schedules),
    path("kinds/", items.kind_list, name="kinds"),
    *editing(items.kinds),
    path("silences/", silences.silence_list, name="silences"),
    path("silences/new/", silences.new_silence, name="silence-new"),
    path("silences/<int:id>/", silences.edit_silence, name="silence-edit"),
    path("silences/<int:id>/extend/", silences.extend_silence, name="silence-extend"),
    path("silences/<int:id>/end/", silences.end_silence, name="silence-end"),
    path("routes/map/", routes.route_map, name="route-map"),
    path("routes/", routes.route_list, name="routes"),
    *editing(routes.editor),
    path("inhibits/", inhibits.inhibit_list, name="inhibits"),
    *editing(inhibits.editor),
    path("notifiers/", notifiers.notifier_list, name="notifiers"),
    path("notifiers/types/", notifiers.choose_type, name="notifier-types"),
    path("notifiers/test/", notifiers.test_send, name="notifier-test"),
    *editing(notifiers.editor),
    path("deliveries/", deliveries.delivery_list, name="deliveries"),
    path("deliveries/act/", deliveries.act, name="deliveries-act"),
    path("deliveries/<int:id>/act/", deliveries.act, name="delivery-act"),
    path("settings/", settings.defaults, name="settings"),
    path("settings/tokens/", settings.tokens, name="tokens"),
    path("settings/tokens/<int:id>/revoke/", settings.revoke_token, name="token-revoke"),
    path("settings/import/", files.import_page, name="import"),
    path("settings/export/", files.export_page, name="export"),
    path("settings/history/", history.history_page, name="history"),
    path("settings/history/<int:id>/", history.go_back, name="go-back"),
    path("settings/people/", people.people_list, name="people"),
    path("settings/people/new/", people.person, name="person-new"),
    path("settings/people/<int:id>/", people.person, name="person"),
    path("settings/people/<int:id>/unlink/", people.unlink, name="person-unlink"),
    path("settings/people/<int:id>/invite/", people.invite_again, name="person-invite"),
    path("settings/people/<int:id>/contacts/", profile.of_another, name="person-contacts"),
    path("profile/", profile.profile, name="profile"),
    path("profile/browsers/", profile.add_browser, name="browser-add"),
    path("profile/browsers/<int:id>/remove/", profile.remove_browser, name="browser-remove"),
    path("profile/telegram/link/", profile.link_telegram, name="telegram-link"),
    path("profile/telegram/unlink/", profile.unlink_telegram, name="telegram-unlink"),
    path("ack/<str:token>", acknowledge.acknowledge),
    path("manifest.webmanifest", web_app.manifest, name="manifest"),
    path("service-worker.js", web_app.service_worker, name="service-worker"),
    path("accounts/welcome/", accounts.welcome, name="welcome"),
    path("accounts/password/", accounts.ChangePassword.as_view(), name="password"),
    path("accounts/login/", accounts.Login.as_view(), name="login"),
    path("accounts/logout/", accounts.log_out, name="logout"),
    path("accounts/setup/", accounts.set_up, name="setup"),
    path("accounts/sign-on/", sign_on.start, name="sign-on"),
    path("accounts/sign-on/callback/", sign_on.callback, name="sign-on-callback"),
    path("accounts/sign-on/link/", sign_on.link, name="sign-on-link"),
    path("accounts/sign-on/unlink/", sign_on.unlink, name="sign-on-unlink"),
    path("healthz", health.alive),
    path("readyz", health.ready),
    path("-/healthy", health.alive_as_text),
    path("-/ready", health.ready_as_text),
    path("metrics", health.metrics),
    path("api/v1/", api.urls),
    path("api/v1/alerts", sources.alerts),
    *v2_urls.urlpatterns,
    re_path("^api/", no_such_route),
]
