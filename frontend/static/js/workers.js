/** Keeps the banner about missing workers up to date. Its requests carry no cookie, so they extend no sign-in. */

const POLL_WHILE_SHOWN_MS = 3000;
const POLL_WHILE_HIDDEN_MS = 15_000;

/**
 * Poll the server's readiness, and show the banner while no worker is alive.
 * @param {HTMLElement} banner
 */
function watchWorkers(banner) {
  setTimeout(
    async () => {
      try {
        if (!document.hidden) {
          const { checks } = await (await fetch("/readyz", { credentials: "omit" })).json();
          if (checks.database) banner.hidden = checks.worker;
        }
      } catch {
        // The server itself is unreachable, which another notice reports.
      }
      watchWorkers(banner);
    },
    banner.hidden ? POLL_WHILE_HIDDEN_MS : POLL_WHILE_SHOWN_MS,
  );
}

const banner = document.getElementById("no-worker");
if (banner) watchWorkers(banner);
