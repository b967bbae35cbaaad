/**
 * Provides a scrolling list of any length. Only the rows in sight are in the DOM, so thousands cost no more than ten.
 */

import { make, styled } from "../../dom.js";
import { state } from "../state.js";

/** viewer.css gives rows the same height. */
const ROW_REM = 2;
/** Rows drawn beyond each end of what is in sight. */
const SPARE_ROWS = 4;

/**
 * A list of equally tall rows, one of which may be the current one.
 * @template {{id: string}} Item
 */
export class VirtualList {
  /** @type {Item[]} */
  items = [];
  currentId = "";
  list = make("ol");
  emptyMessage = make("p", { className: "muted" });
  /** The container's height and scroll position. They are kept here, since reading them makes the browser lay out. */
  heightPx = 0;
  topPx = 0;

  /**
   * @param {HTMLElement} container The element that scrolls.
   * @param {(item: Item) => HTMLElement[]} makeCells Builds the content of an item's row.
   */
  constructor(container, makeCells) {
    this.container = container;
    this.makeCells = makeCells;
    container.append(this.list, this.emptyMessage);
    container.addEventListener("scroll", () => {
      if (Math.abs(container.scrollTop - this.topPx) < 1) return;
      this.topPx = container.scrollTop;
      this.draw();
    });
    new ResizeObserver(() => {
      this.heightPx = container.clientHeight;
      this.draw({ revealCurrent: true });
    }).observe(container);
  }

  /**
   * Replace the items. If the current one or their number has changed, scroll the current one into sight.
   * @param {Item[]} items
   * @param {string} currentId
   * @param {string} emptyText Shown if there are no items.
   */
  show(items, currentId, emptyText) {
    const revealCurrent = currentId !== this.currentId || items.length !== this.items.length;
    Object.assign(this, { items, currentId });
    this.emptyMessage.textContent = items.length ? "" : emptyText;
    this.draw({ revealCurrent });
  }

  /** Rebuild the rows that are in sight, keeping the keyboard focus on the same cell. */
  draw({ revealCurrent = false } = {}) {
    if (!this.heightPx) return;
    const { items, list } = this;
    const rowPx = ROW_REM * state.viewport.remPx;
    const oldTopPx = this.topPx;
    const currentPx = revealCurrent ? items.findIndex(({ id }) => id === this.currentId) * rowPx : -1;
    if (currentPx >= 0 && (currentPx < oldTopPx || currentPx + 2 * rowPx > oldTopPx + this.heightPx)) {
      this.topPx = currentPx - rowPx;
    }
    this.topPx = Math.max(0, Math.min(this.topPx, items.length * rowPx - this.heightPx));
    const first = Math.max(0, Math.floor(this.topPx / rowPx) - SPARE_ROWS);
    const inSight = items.slice(first, first + Math.ceil(this.heightPx / rowPx) + 2 * SPARE_ROWS);
    const focused = list.contains(document.activeElement) ? document.activeElement : null;
    const focusedId = focused?.closest("li")?.dataset.id;
    const focusedColumn = focused ? [...(focused.parentElement?.children ?? [])].indexOf(focused) : -1;
    const rows = inSight.map((item, i) => {
      const row = make("li", { ariaPosInSet: String(first + i + 1), ariaSetSize: String(items.length) });
      row.append(...this.makeCells(item));
      row.dataset.id = item.id;
      if (item.id === this.currentId) row.ariaCurrent = "true";
      return row;
    });
    styled(list, { height: `${items.length * rowPx}px`, paddingTop: `${first * rowPx}px` }).replaceChildren(...rows);
    const cellToFocus = rows.find((row) => row.dataset.id === focusedId)?.children[focusedColumn];
    if (cellToFocus instanceof HTMLElement) cellToFocus.focus({ preventScroll: true });
    // Scrolling makes the browser lay the page out, so it waits until all else has changed too.
    if (this.topPx !== oldTopPx || (revealCurrent && this.topPx)) {
      queueMicrotask(() => this.container.scrollTo(0, this.topPx));
    }
  }
}
