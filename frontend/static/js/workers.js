/** Keeps the banner about missing workers true while a page stays open. Asking needs no sign-in, so it prolongs none. */

const SHOWN_MS = 3000;
const HIDDEN_MS = 15_000;

/** @param {HTMLElement} banner */
function watchWorkers(banner) {
  setTimeout(
    async () => {
      try {
        if (!document.hidden) {
          const { checks } = await (await fetch("/readyz", { credentials: "omit" })).json();
          if (checks.database) banner.hidden = checks.worker;
        }
      } catch {
        // The server itself is away, which is another notice's business.
      }
      watchWorkers(banner);
    },
    banner.hidden ? HIDDEN_MS : SHOWN_MS,
  );
}

const banner = document.getElementById("no-worker");
if (banner) watchWorkers(banner);
