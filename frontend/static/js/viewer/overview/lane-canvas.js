/** Provides the drawing primitives for a lane, which is one row of the overview strip. */

/** Keeps rounding error from adding a step to a column that ends exactly where that step begins. In steps. */
const STEP_TOLERANCE = 1e-9;

/** A canvas whose width spans a range of the recording. */
export class LaneCanvas {
  /**
   * Clear a canvas, and size it for the screen's pixel density.
   * @param {HTMLCanvasElement} canvas
   * @param {{fromS: number, toS: number}} range
   */
  constructor(canvas, { fromS, toS }) {
    this.fromS = fromS;
    this.toS = toS;
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    /** The width in device pixels. */
    this.columns = Math.round(this.width * devicePixelRatio);
    canvas.width = this.columns;
    canvas.height = Math.round(this.height * devicePixelRatio);
    this.context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.context.scale(devicePixelRatio, devicePixelRatio);
    this.context.font = `${getComputedStyle(canvas).fontSize} system-ui, sans-serif`;
  }

  /**
   * Return a time's distance from the left edge, in CSS pixels.
   * @param {number} timeS
   */
  xOf(timeS) {
    return ((timeS - this.fromS) / (this.toS - this.fromS)) * this.width;
  }

  /**
   * Set the colour of what is drawn next, and return this lane for chaining.
   * @param {string} name A custom property of the style sheets, without its dashes.
   * @param {number} [alpha]
   */
  setColour(name, alpha = 1) {
    const colour = getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
    this.context.fillStyle = this.context.strokeStyle = colour;
    this.context.globalAlpha = alpha;
    return this;
  }

  /**
   * Draw a bar over a span of time, never too thin to be seen.
   * @param {number} fromS
   * @param {number} toS
   * @param {number} [top] As a share of the lane's height, from the top.
   * @param {number} [bottom] Likewise.
   * @param {number} [minWidthPx]
   */
  drawBar(fromS, toS, top = 0, bottom = 1, minWidthPx = 2) {
    if (toS < this.fromS || fromS > this.toS) return;
    const left = Math.min(Math.max(Math.round(this.xOf(fromS)), 0), this.width - minWidthPx);
    const width = Math.max(Math.round(this.xOf(toS)) - left, minWidthPx);
    this.context.fillRect(left, Math.round(top * this.height), width, Math.round((bottom - top) * this.height));
  }

  /**
   * Draw a horizontal line across the lane.
   * @param {number} share Of the height, from the bottom.
   */
  drawLine(share) {
    this.context.fillRect(0, Math.round((1 - share) * (this.height - 1)), this.width, 1);
  }

  /**
   * Return the first and stop index of the values that fall in a column of pixels, for a series with one value every
   * `stepS`. Every value in the lane's range falls in some column.
   * @param {number} column
   * @param {number} stepS
   */
  stepsInColumn(column, stepS) {
    const [from, to] = [column, column + 1].map(
      (x) => (this.fromS + (x * (this.toS - this.fromS)) / this.columns) / stepS,
    );
    return [Math.floor(from), Math.max(Math.ceil(to - STEP_TOLERANCE), Math.floor(from) + 1)];
  }

  /**
   * Draw a series by the lowest of `lower` and the highest of `upper` in each column, so that nothing brief is lost.
   * @param {number} stepS
   * @param {(number | null)[]} lower
   * @param {(number | null)[]} upper
   * @param {(low: number, high: number) => [number, number][]} barsFor Gives a column's bars: the bottom and top of
   *   each, as shares of the height from the bottom.
   */
  drawEnvelope(stepS, lower, upper, barsFor) {
    const pixel = 1 / devicePixelRatio;
    this.context.beginPath();
    for (let column = 0; column < this.columns; column++) {
      const [first, stop] = this.stepsInColumn(column, stepS);
      const [lows, highs] = [lower, upper].map((values) => values.slice(first, stop).filter((value) => value !== null));
      if (!highs.length) continue;
      for (const shares of barsFor(Math.min(...lows), Math.max(...highs))) {
        const [bottom, top] = shares.map((share) => (1 - Math.max(0, Math.min(share, 1))) * (this.height - 1));
        this.context.rect(column * pixel, top, pixel, bottom - top + 1);
      }
    }
    this.context.fill();
  }
}
