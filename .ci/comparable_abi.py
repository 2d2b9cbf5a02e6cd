"""Prints an ABI description without the harmless changes since an earlier one that would keep
abidiff from seeing harmful ones.

usage: comparable_abi.py EARLIER.abi NOW.abi
"""
import sys
from xml.etree import ElementTree

# clickwise owns these and hands out pointers, so no program relies on their size.
MAY_GROW = {"cw_posterior", "cw_marginal", "cw_chunk", "cw_fit_result", "cw_fit_histogram"}


def growing(root: ElementTree.Element) -> list[ElementTree.Element]:
    return [struct for struct in root.iter("class-decl")
            if struct.get("name") in MAY_GROW and struct.get("size-in-bits")]


def drop_new_versions(earlier: ElementTree.Element, now: ElementTree.Element) -> None:
    """abidiff takes a call that has gained a symbol version for a new one, and compares no type."""
    bare = {symbol.get("name") for symbol in earlier.iter("elf-symbol")
            if not symbol.get("version")}
    for symbol in now.iter("elf-symbol"):
        if symbol.get("name") in bare and symbol.attrib.pop("is-default-version", "") == "yes":
            del symbol.attrib["version"]
    for function in now.iter("function-decl"):
        if function.get("name") in bare and function.get("elf-symbol-id"):
            function.set("elf-symbol-id", function.attrib["name"])


def drop_appended_fields(earlier: ElementTree.Element, now: ElementTree.Element) -> None:
    """abidiff's own rule for these would hide other changes to the same structure."""
    sizes = {struct.attrib["name"]: int(struct.attrib["size-in-bits"])
             for struct in growing(earlier)}
    for struct in growing(now):
        size = sizes.get(struct.attrib["name"], sys.maxsize)
        for field in struct.findall("data-member"):
            if int(field.attrib["layout-offset-in-bits"]) >= size:
                struct.remove(field)
                struct.set("size-in-bits", str(size))


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    earlier, now = (ElementTree.parse(path).getroot() for path in sys.argv[1:])
    drop_new_versions(earlier, now)
    drop_appended_fields(earlier, now)
    # libabigail knows its format by this very start, with single quotes.
    print(ElementTree.tostring(now, encoding="unicode").replace('"', "'"))


if __name__ == "__main__":
    main()
