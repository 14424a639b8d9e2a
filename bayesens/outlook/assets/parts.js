// The page's packed parts, and the small helpers that every script uses.

export const byId = (id) => document.getElementById(id);
export const contents = JSON.parse(byId("contents").textContent);

const unpacked = new Map();

export function unpackText(id) {
  const letters = atob(byId(id).textContent);
  const bytes = new Uint8Array(letters.length);
  for (let at = 0; at < letters.length; at++) bytes[at] = letters.charCodeAt(at);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).text();
}

export function unpack(id) {
  if (!id) return null;
  if (!unpacked.has(id)) unpacked.set(id, unpackText(id).then(JSON.parse));
  return unpacked.get(id);
}

// Children that are strings become text, so no name can be read as markup.
export function element(name, attributes = {}, ...children) {
  const made = document.createElement(name);
  for (const [attribute, value] of Object.entries(attributes)) {
    if (value !== null && value !== undefined) made.setAttribute(attribute, value);
  }
  made.append(...children);
  return made;
}

// Only markup that bayesens wrote, and escaped, is ever put in this way.
export function fillOnce(target, id, markup) {
  if (target.dataset.filled === id) return;
  target.dataset.filled = id;
  target.innerHTML = markup;
}
