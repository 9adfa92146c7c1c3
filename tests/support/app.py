"""A GitHub App on a world's forge."""

from functools import cache

from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, PublicFormat


@cache
def key_pair(name):
    """The private key in the form that GitHub hands out, and the public one."""
    key = rsa.generate_private_key(65537, 2048)
    private = key.private_bytes(Encoding.PEM, PrivateFormat.TraditionalOpenSSL, NoEncryption())
    public = key.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)
    return private.decode(), public.decode()


def sign_in_as_app(world):
    """The App is not installed anywhere yet."""
    private, public = key_pair("ours")
    app = world.forge.create_app("slopd", public)
    del world.environ["GITHUB_TOKEN"]
    world.environ |= {"GITHUB_APP_ID": str(app.id), "GITHUB_APP_PRIVATE_KEY": private}
    return app
