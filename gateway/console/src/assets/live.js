// Fetches the page again as often as it asks, and says so when the gateway stops answering.

const TIMEOUT_MS = 20_000;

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
  if (!fresh) throw new Error(`the gateway answered ${response.status}`);
  main.dataset.refresh = fresh.dataset.refresh;
  if (fresh.innerHTML !== main.innerHTML) main.replaceChildren(...fresh.childNodes);
}

/** @returns {boolean} */
function isInUse() {
  // Replacing the page would end a selection, or take a link from under a finger.
  return Boolean(document.querySelector("main:active")) || getSelection()?.type === "Range";
}

const main = document.querySelector("main");
const stale = document.getElementById("stale");
while (main && stale && Number(main.dataset.refresh) > 0) {
  await new Promise((wake) => setTimeout(wake, Number(main.dataset.refresh) * 1000));
  if (document.hidden || isInUse()) continue;
  stale.hidden = await refresh(main).then(
    () => true,
    () => false,
  );
}
