// Keeps the page current, and says so when it cannot.
const PERIOD_MS = 2000;
const PATIENCE_MS = 8000;
let heardAt = new Date();

// Changes only what differs, so that scroll positions, focus and loaded images stay.
function update(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  if (shown.nodeName !== fresh.nodeName || shown.nodeType !== Node.ELEMENT_NODE) {
    shown.replaceWith(fresh);
    return;
  }
  for (const name of shown.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
  const [olds, news] = [[...shown.childNodes], [...fresh.childNodes]];
  news.forEach((node, i) => (olds[i] ? update(olds[i], node) : shown.append(node)));
  olds.slice(news.length).forEach((node) => node.remove());
}

async function refresh() {
  const banner = document.getElementById("lost");
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.status >= 500) throw new Error(response.statusText);
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    update(document.querySelector("main"), page.querySelector("main"));
    heardAt = new Date();
    banner.hidden = true;
  } catch {
    const time = heardAt.toISOString().slice(0, 19).replace("T", " ");
    banner.textContent = `The center does not answer. This page is from ${time} UTC.`;
    banner.hidden = false;
  }
  setTimeout(refresh, PERIOD_MS);
}

setTimeout(refresh, PERIOD_MS);
