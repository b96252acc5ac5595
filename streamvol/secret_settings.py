"""Settings whose secrets may each come from a file."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict, SecretStr

from streamvol.errors import InputError


class WithSecrets(BaseModel):
    """A group in which each secret `NAME` has a setting `NAME_file` beside it."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    def secret(self, name: str) -> str | None:
        """The file is read at each call, so that a secret can be replaced while we run."""
        value: SecretStr | None = getattr(self, name)
        file: Path | None = getattr(self, f"{name}_file")
        if file is None:
            return value.get_secret_value() if value else None
        try:
            return file.read_text(encoding="utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
            raise InputError(f"Cannot read {name}_file {file}: {cause}") from None
