// Makes a live element match a freshly rendered one. Nodes are kept, and with them focus, scroll and typed
// text. Children are matched by id, or else in order; those marked data-keep are left alone.

export function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
  } else if (!old.hasAttribute("data-keep") && !old.isEqualNode(fresh)) {
    copyAttributes(old, fresh);
    copyChildren(old, fresh);
  }
}

const READERS_OWN = ["open", "aria-busy", "aria-invalid"];
const kind = (node) => `${node.nodeName}#${node.getAttribute?.("id") ?? ""}`;

function copyAttributes(old, fresh) {
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (READERS_OWN.includes(name) || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
}

function copyChildren(old, fresh) {
  const spare = [...old.childNodes];
  const pairs = [...fresh.childNodes].map((child) => {
    const place = spare.findIndex((node) => kind(node) === kind(child));
    return [place < 0 ? null : spare.splice(place, 1)[0], child];
  });
  for (const node of spare) node.remove();
  let cursor = old.firstChild;
  for (const [kept, child] of pairs) {
    if (kept) morph(kept, child);
    // Moving an element costs it its focus and scroll, so the space between elements gives way instead.
    while (kept?.nodeType === Node.ELEMENT_NODE && cursor && cursor.nodeType !== Node.ELEMENT_NODE) {
      const space = cursor;
      cursor = cursor.nextSibling;
      space.remove();
    }
    if (kept && kept === cursor) cursor = cursor.nextSibling;
    else old.insertBefore(kept ?? child, cursor);
  }
}
