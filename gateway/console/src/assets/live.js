// Fetches the page again as often as it asks, and says so whenever what it shows is not current.

const TIMEOUT_MS = 60_000;
/** A selection or a finger holds a refresh back for no longer than this. */
const MAX_PAUSE_MS = 4000;
/** A page is out of date when its refresh is this late, whatever the cause. */
const MAX_DELAY_MS = 10_000;
const POLL_MS = 250;

/**
 * @param {HTMLElement} main
 * @returns {Promise<void>}
 */
async function refresh(main) {
  const response = await fetch(location.origin + location.pathname + location.search, {
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const fresh = page.querySelector("main");
  if (!response.ok || !fresh) throw new Error(`the gateway answered ${response.status}`);
  Object.assign(main.dataset, fresh.dataset);
  main.replaceChildren(...fresh.childNodes);
}

/** @returns {boolean} */
function isInUse() {
  // Replacing the page would end a selection, or take a link from under a finger.
  return Boolean(document.querySelector("main:active")) || getSelection()?.type === "Range";
}

/**
 * @param {HTMLElement} main
 * @param {HTMLElement} notice
 * @returns {void}
 */
function keepCurrent(main, notice) {
  // The time of day goes on while a phone sleeps, which other clocks do not.
  let shownAt = Date.now();
  let askedAt = shownAt;
  let isAsking = false;
  let hasFailed = false;

  /** @returns {void} */
  function check() {
    const period = Number(main.dataset.refresh) * 1000;
    const isOld = hasFailed || Math.abs(Date.now() - shownAt) > period + MAX_DELAY_MS;
    const cause = hasFailed ? "The gateway does not answer." : "Waiting for the gateway.";
    const words = `${cause} This page is out of date: it is from ${main.dataset.made}.`;
    if (notice.textContent !== words) notice.textContent = words;
    notice.hidden = !isOld;
    main.classList.toggle("old", isOld);

    const wait = period + (isInUse() ? MAX_PAUSE_MS : 0);
    if (isAsking || document.hidden || Math.abs(Date.now() - askedAt) < wait) return;
    isAsking = true;
    refresh(main)
      .then(
        () => ([shownAt, hasFailed] = [Date.now(), false]),
        () => (hasFailed = true),
      )
      .finally(() => ([askedAt, isAsking] = [Date.now(), false]));
  }

  setInterval(check, POLL_MS);
  document.addEventListener("visibilitychange", check);
}

const main = document.querySelector("main");
const notice = document.getElementById("stale");
if (main && notice && Number(main.dataset.refresh) > 0) keepCurrent(main, notice);
