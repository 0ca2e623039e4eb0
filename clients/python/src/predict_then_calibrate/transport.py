"""Sends requests, and turns refusals into errors and the service's warnings into Python's."""

import uuid
import warnings
from collections.abc import Callable, Mapping
from typing import cast
from urllib.parse import urljoin

import requests
from requests.adapters import HTTPAdapter
from requests.auth import AuthBase
from urllib3.util import Retry

from .answers import Error, FieldError, Notice
from .encoding import Json
from .errors import ServiceError, ServiceWarning
from .tables import SentTable

Reword = Callable[[str], str]


def error_of(problem: Error, reword: Reword = str) -> ServiceError:
    errors = [FieldError(path=one["path"], message=reword(one["message"])) for one in problem["errors"]]
    return ServiceError(reword(problem["detail"]), problem["status"], problem["code"], errors)


def refusal_of(response: requests.Response, reword: Reword) -> ServiceError:
    if response.is_redirect:
        target = urljoin(response.url, response.headers["location"])
        detail = (
            f"{response.url} answered {response.status_code}, a redirect to {target}, which would lose the "
            "request's method or body. Give the client the service's own address."
        )
        return ServiceError(detail, response.status_code, "redirected")
    if response.headers.get("content-type", "").startswith("application/problem+json"):
        return error_of(response.json(), reword)
    detail = (
        f"{response.url} answered {response.status_code}, and not as the service does: {response.text[:200]}"
    )
    return ServiceError(detail, response.status_code, "not_the_service")


def warn_of(answer: object, stacklevel: int, reword: Reword = str) -> None:
    notices = answer.get("warnings", []) if isinstance(answer, dict) else []
    for notice in cast(list[Notice], notices):
        notice["message"] = reword(notice["message"])
        warnings.warn(f"{notice['code']}: {notice['message']}", ServiceWarning, stacklevel=stacklevel + 1)


class BearerKey(AuthBase):
    """Not a plain header, which requests would replace with a matching entry of ~/.netrc."""

    def __init__(self, key: str) -> None:
        self.key = key

    def __call__(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers["Authorization"] = f"Bearer {self.key}"
        return request


class Session(requests.Session):
    """After a 301, 302 or 303, requests would send a write again as a GET or without its body."""

    def get_redirect_target(self, resp: requests.Response) -> str | None:
        is_repeated_whole = resp.request.method == "GET" or resp.status_code in (307, 308)
        return super().get_redirect_target(resp) if is_repeated_whole else None


class Transport:
    def __init__(self, url: str, key: str | None, timeout: float | None, retries: int) -> None:
        self.url = url.rstrip("/")
        self.timeout = timeout
        self.session = Session()
        if key is not None:
            self.session.auth = BearerKey(key)
        # Any method may be retried, since a request that must not run twice has an Idempotency-Key.
        retry = Retry(
            retries,
            allowed_methods=None,
            status_forcelist=(429, 503),
            backoff_factor=0.2,
            raise_on_status=False,
        )
        self.session.mount(self.url, HTTPAdapter(max_retries=retry.new(read=False)))

    def send(
        self,
        method: str,
        path: str,
        body: Json | bytes | SentTable = None,
        query: Mapping[str, str | None] | None = None,
        once: bool = False,
        depth: int = 1,
        reword: Reword = str,
    ) -> object:
        """`depth` is how many of the client's functions lie between this and the user's code."""
        headers = {"Idempotency-Key": str(uuid.uuid4())} if once else {}
        if isinstance(body, SentTable):
            headers |= body.headers
            query, reword, body = {**body.query, **(query or {})}, body.reword, body.content
        elif isinstance(body, bytes):
            headers["Content-Type"] = "application/octet-stream"
        response = self.session.request(
            method,
            self.url + path,
            params=query,
            data=body if isinstance(body, bytes) else None,
            json=None if isinstance(body, bytes) else body,
            headers=headers,
            timeout=self.timeout,
        )
        is_json = not response.content or "json" in response.headers.get("content-type", "")
        if response.status_code >= 300 or not is_json:
            raise refusal_of(response, reword)
        answer: object = response.json() if response.content else None
        warn_of(answer, depth + 2, reword)
        return answer
