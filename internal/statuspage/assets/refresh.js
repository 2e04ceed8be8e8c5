// The page replaces its content and never reloads, so it outlasts a node that is down for a while.
"use strict";
const pause = 2000, patience = 10000;

async function refresh() {
  // This leaves out a user name and password, which fetch refuses in a URL.
  const url = location.origin + location.pathname + location.search;
  const response = await fetch(url, {cache: "no-store", signal: AbortSignal.timeout(patience)});
  const next = new DOMParser().parseFromString(await response.text(), "text/html");
  if (!response.ok || !next.querySelector("main #state")) throw new Error("the answer is not the page");
  if (!getSelection().isCollapsed) return; // The reader is about to copy something.

  const focused = document.activeElement?.closest("details")?.id;
  for (const open of document.querySelectorAll("details[open]")) next.getElementById(open.id)?.setAttribute("open", "");
  document.title = next.title;
  document.querySelector("main").replaceWith(next.querySelector("main"));
  if (focused) document.getElementById(focused)?.querySelector("summary").focus({preventScroll: true});
}

async function poll() {
  if (!document.hidden) document.getElementById("stale").hidden = await refresh().then(() => true, () => false);
  setTimeout(poll, pause);
}
setTimeout(poll, pause);
