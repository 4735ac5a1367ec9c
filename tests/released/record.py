"""Write this folder's data with the released engine. The argument is that release's docs/."""

import contextlib
import inspect
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

import thiele
from released import surface, uses

HERE = Path(__file__).parent.resolve()


def words_in_code(pages):
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    spans = re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL)
    return set(re.findall(r"[A-Za-z]\w*", " ".join(spans)))


def names(docs):
    """A class's members are public if the manual names them."""
    modules = (thiele, thiele.products, thiele.contingencies)
    public = {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}
    of_lives = words_in_code([docs / "contingencies.md"])
    of_products = words_in_code(set(docs.glob("*.md")) - {docs / "contingencies.md"})
    described = {}
    for name, found in sorted(public.items()):
        described[name] = own = {}
        is_class = inspect.isclass(found)
        if callable(found) and not (is_class and issubclass(found, thiele.Product | Exception)):
            own["parameters"] = surface.parameters(found)
        if inspect.isfunction(found) and (keywords := surface.keywords(found)):
            own["keywords"] = keywords
        if is_class:
            parents = [k for base in found.__mro__[1:] for k, v in public.items() if v is base]
            documented = of_products if issubclass(found, thiele.Product) else set()
            if ".contingencies." in name and found is not thiele.contingencies.Mortality:
                documented = of_lives  # Mortality is only built and passed on
            members = documented & set(dir(found)) - set(dir(Exception))
            own["parents"] = parents
            own["members"] = {key: surface.member(found, key) for key in sorted(members)}
    whole = {name: own["members"] for name, own in described.items() if "members" in own}
    for name, members in whole.items():  # leave out what the nearest public parent says
        above = next((whole[parent] for parent in described[name]["parents"]), {})
        described[name]["members"] = {k: v for k, v in members.items() if above.get(k) != v}
    return described


def write(name, data, depth):
    """An entry for each line, down to `depth`."""

    def text(value, level):
        if level == depth or not isinstance(value, dict) or not value:
            return json.dumps(value)
        lines = [
            f"{' ' * (level + 1)}{json.dumps(k)}: {text(v, level + 1)}" for k, v in value.items()
        ]
        return "{\n" + ",\n".join(lines) + f"\n{' ' * level}}}"

    (HERE / name).write_text(text(data, 0) + "\n", encoding="utf-8")


def main(docs):
    write("names.json", {"names": names(docs), "commands": surface.commands()}, 4)
    shutil.rmtree(HERE / "stored/results", ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(HERE / "stored", ".", dirs_exist_ok=True)
        write("figures.json", {use.__name__: use() for use in uses.USES}, 3)
        thiele.run(uses.POINTS, uses.BOOK, out="results", by="channel", report=False)
        shutil.copytree("results", HERE / "stored/results")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
