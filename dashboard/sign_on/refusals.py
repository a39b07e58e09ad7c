"""Why somebody is not let in. The words go onto a page and into the log, so they are all ours."""

_ERROR_CODES = {
    "access_denied": "access was denied or cancelled there",
    "invalid_client": "check `TOCSIN_OIDC_CLIENT_ID` and `TOCSIN_OIDC_CLIENT_SECRET`",
    "invalid_grant": "its code has expired or was used before",
    "invalid_request": "check how Tocsin is registered there",
    "invalid_scope": "name the scopes that it allows in `TOCSIN_OIDC_SCOPES`",
    "server_error": "it has a fault",
    "temporarily_unavailable": "try again later",
    "unauthorized_client": "check Tocsin's secret, and that it may use the code flow",
    "unsupported_response_type": "allow Tocsin the code flow",
}


class Refusal(Exception):
    status = 403


class ProviderFault(Refusal):
    status = 503

    def __init__(self, cause: str) -> None:
        super().__init__(f"The provider cannot be used: {cause}.")


class BadToken(Refusal):
    def __init__(self, cause: str) -> None:
        super().__init__(f"The provider's answer cannot be trusted: {cause}.")


def by_provider(code: object) -> Refusal:
    """Only a known code is repeated: other text may quote the secret, or come from a stranger."""
    if isinstance(code, str) and code in _ERROR_CODES:
        return Refusal(f"The provider refused with `{code}`: {_ERROR_CODES[code]}.")
    return Refusal("The provider refused. Its log may say why.")
