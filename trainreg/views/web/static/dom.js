// Builds and updates elements. Text only ever becomes a text node, so no name can be markup.

export const byId = (id) => document.getElementById(id);

export function h(tag, attributes, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (value != null && value !== false) set(element, name, value);
  }
  element.append(...listed(children));
  return element;
}

const listed = (children) => children.flat(Infinity).filter((c) => c != null && c !== false);

function set(element, name, value) {
  // The page's security policy allows styles through the object model alone.
  if (name === "style") element.style.cssText = value;
  else element.setAttribute(name, value);
}

// Makes an element's children like these, keeping what is there: focus, a selection and a click
// that is under way all survive. Children with a data-key are matched by it.
export function update(parent, ...children) {
  const wanted = h("div", null, children).childNodes;
  patchChildren(parent, [...wanted]);
}

const keyOf = (node) => node.dataset?.key;

function patchChildren(parent, wanted) {
  const keys = new Set(wanted.map(keyOf));
  const keyed = new Map();
  for (const old of [...parent.childNodes]) {
    if (keyOf(old) === undefined) continue;
    if (keys.has(keyOf(old))) keyed.set(keyOf(old), old);
    else old.remove();
  }
  wanted.forEach((fresh, index) => {
    const here = parent.childNodes[index] ?? null;
    const old = keyOf(fresh) === undefined ? here : keyed.get(keyOf(fresh));
    keyed.delete(keyOf(fresh));
    if (!old || old.nodeName !== fresh.nodeName || keyOf(old) !== keyOf(fresh)) {
      parent.insertBefore(fresh, here);
      return;
    }
    if (old !== here) parent.insertBefore(old, here);
    patch(old, fresh);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeType === Node.TEXT_NODE) {
    old.data = fresh.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) set(old, name, value);
  }
  patchChildren(old, [...fresh.childNodes]);
}
