"""aiosmtpd on loopback, printing each mail as a line of JSON.

Arguments: PORT [starttls|tls CERTIFICATE KEY]. With TLS it wants the login me:hunter2.
A line of standard input, `ADDRESS CODE`, sets its answer for a recipient.
"""

import email
import email.policy
import json
import ssl
import sys
from typing import Any

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import SMTP, AuthResult, Envelope, Session

answers: dict[str, str] = {}


class Handler:
    async def handle_RCPT(
        self, server: SMTP, session: Session, envelope: Envelope, address: str, options: list[str]
    ) -> str:
        code = answers.get(address, "250")
        if code == "250":
            envelope.rcpt_tos.append(address)
        return f"{code} as the test says"

    async def handle_DATA(self, server: SMTP, session: Session, envelope: Envelope) -> str:
        content = envelope.original_content or b""
        mail = email.message_from_bytes(content, policy=email.policy.default)
        headers = {name.lower(): str(value) for name, value in mail.items()}
        summary = {"to": envelope.rcpt_tos, "headers": headers, "body": mail.get_content()}
        print(json.dumps(summary), flush=True)
        return "250 OK"


def check_login(
    server: SMTP, session: Session, envelope: Envelope, mechanism: str, login: Any
) -> AuthResult:
    return AuthResult(success=tuple(login) == (b"me", b"hunter2"), handled=False)


def security(arguments: list[str]) -> dict[str, Any]:
    if not arguments:
        return {}
    mode, certificate, key = arguments
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate, key)
    login = {"authenticator": check_login, "auth_required": True}
    if mode == "tls":
        return {"ssl_context": context, "auth_require_tls": False, **login}
    return {"tls_context": context, "require_starttls": True, **login}


Controller(Handler(), "127.0.0.1", int(sys.argv[1]), **security(sys.argv[2:])).start()
print("ready", flush=True)
for line in sys.stdin:
    recipient, answer = line.split()
    answers[recipient] = answer
    print("set", recipient, answer, flush=True)
