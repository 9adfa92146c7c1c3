from pathlib import Path

from scripts.manual.parts import refreshed

for page in sorted(Path("docs/reference").glob("*.md")):
    old = page.read_text(encoding="utf-8")
    if (new := refreshed(old)) != old:
        page.write_text(new, encoding="utf-8")
        print(f"Rewrote {page}")
