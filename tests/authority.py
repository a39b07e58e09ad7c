"""A private authority as an operator makes one: with `openssl req -x509`, and no more thought."""

import ssl
import subprocess


def plain_authority(folder):
    """Its file, and the context of a server on loopback that it has signed for."""

    def openssl(line):
        subprocess.run(["openssl", *line.split()], cwd=folder, check=True, capture_output=True)

    key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    openssl(f"req -x509 {key} -keyout ca.key -out ca.pem -subj /CN=Office -days 2")
    openssl(f"req {key} -keyout server.key -out server.csr -subj /CN=server")
    (folder / "names").write_text("subjectAltName = IP:127.0.0.1\n")
    openssl(
        "x509 -req -in server.csr -CA ca.pem -CAkey ca.key -days 2 -extfile names -out server.pem"
    )
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(folder / "server.pem", folder / "server.key")
    return folder / "ca.pem", context
