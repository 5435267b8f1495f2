// Whatever comes from the hub enters the page here, and only as text.

export const find = (selector) => document.querySelector(selector);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Replaces only the children that differ, so that focus and selected text survive an update.
export function setChildren(parent, children) {
  children.forEach((child, place) => {
    const old = parent.childNodes[place];
    if (!old) parent.append(child);
    else if (old.isEqualNode(child)) return;
    else if (old.tagName === 'TR' && old.className === child.className) setChildren(old, [...child.childNodes]);
    else old.replaceWith(child);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

export const themeColour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

export const formatCount = (count) => count.toLocaleString('en');

export function formatValue(value) {
  if (!Number.isFinite(value)) return '–';
  const size = Math.abs(value);
  return value.toFixed(Number.isInteger(value) || size >= 1e4 ? 0 : size >= 10 ? 2 : 3);
}

const UNITS = { 'm/s^2': 'm/s²', uT: 'µT', degC: '°C', deg: '°' };
export const formatUnit = (unit) => (Object.hasOwn(UNITS, unit) ? UNITS[unit] : unit);
