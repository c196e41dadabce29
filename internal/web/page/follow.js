// Follows a page by changing only what has changed, so that typing, focus and open rows stay. Without this
// script, the browser reloads the whole page instead.
'use strict';

const interval = 5000;
const patience = 20000;
let timer;

const following = () => new URLSearchParams(location.search).has('follow');

// patch makes the node shown equal to the fresh one.
function patch(shown, fresh) {
  if (shown.open && !shown.id && fresh.open === false) fresh.open = true; // those with an ID are found wherever they move
  if (shown.nodeName !== fresh.nodeName || shown.id !== fresh.id) {
    shown.replaceWith(fresh);
  } else if (shown.nodeType !== Node.ELEMENT_NODE) {
    if (shown.nodeValue !== fresh.nodeValue) shown.nodeValue = fresh.nodeValue;
  } else if (!shown.isEqualNode(fresh)) {
    for (const name of shown.getAttributeNames()) {
      if (!fresh.hasAttribute(name)) shown.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) shown.setAttribute(name, value);
    const had = [...shown.childNodes];
    const has = [...fresh.childNodes];
    has.forEach((node, i) => (i < had.length ? patch(had[i], node) : shown.append(node)));
    had.slice(has.length).forEach((node) => node.remove());
  }
}

async function load() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(patience) });
  const fresh = new DOMParser().parseFromString(await response.text(), 'text/html');
  if (response.status === 429) return; // the next try will do
  if (!fresh.getElementById('gateway')) throw new Error(`status ${response.status}`); // a proxy has answered

  for (const row of document.querySelectorAll('details[open]')) {
    fresh.getElementById(row.id)?.setAttribute('open', '');
  }
  for (const part of ['#gateway', 'main']) patch(document.querySelector(part), fresh.querySelector(part));
  document.title = fresh.title;
  document.getElementById('silent').hidden = true;
}

// A page that can no longer be renewed must not go on saying that all is well.
function markSilent() {
  const health = document.getElementById('health');
  health.className = 'word large bad';
  health.textContent = 'No answer';
  document.title = document.title.replace(/^(\[.*?\] )?/, '[No answer] ');
  document.getElementById('silent').hidden = false;
}

async function renew() {
  await load().catch(markSilent);
  clearTimeout(timer);
  if (following()) timer = setTimeout(renew, interval);
}

document.addEventListener('click', (event) => {
  const link = event.target.closest('#follow');
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  history.replaceState(null, '', link.href);
  renew();
});

if (following()) timer = setTimeout(renew, interval);
