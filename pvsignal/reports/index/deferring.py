"""Records whose large fields stay compressed in the index until they are first used. Most fits use none of them."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar


class Deferring:
    """For a dataclass. It makes no difference to one that was made in the ordinary way."""

    DEFERRED: ClassVar[tuple[str, ...]] = ()

    def defer(self, loaders: Mapping[str, Callable[[], object]]) -> None:
        vars(self)["_loaders"] = loaders

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self) | {name: getattr(self, name) for name in self.DEFERRED}
        state.pop("_loaders", None)
        return state

    if not TYPE_CHECKING:  # or any mistyped attribute would pass

        def __getattr__(self, name: str) -> Any:
            load = vars(self).get("_loaders", {}).get(name)
            if load is None:
                return object.__getattribute__(self, name)
            return vars(self).setdefault(name, load())
