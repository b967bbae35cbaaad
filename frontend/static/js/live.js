/** Keeps the parts of a page that are marked `data-live` fresh, for as long as something in them is `data-busy`. */

const INTERVAL_MS = 1000;
let timer = 0;

export async function refresh() {
  clearTimeout(timer);
  try {
    const response = await fetch(location.href);
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    if (response.ok && document.querySelector("[data-busy=reload]") && !fresh.querySelector("[data-busy=reload]")) {
      location.reload();
      return;
    }
    for (const part of document.querySelectorAll("[data-live]")) {
      const replacement = fresh.getElementById(part.id);
      if (replacement && !replacement.isEqualNode(part)) part.replaceWith(replacement);
    }
  } catch {
    // The server is away for a moment. What is shown is still busy, so this is tried again.
  }
  watch();
}

export function watch() {
  clearTimeout(timer);
  if (document.querySelector("[data-busy]")) timer = setTimeout(refresh, INTERVAL_MS);
}
