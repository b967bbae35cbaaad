/** One lane of the overview strip: a canvas whose width is a stretch of the recording. */

import { colour } from "./format.js";

export class Lane {
  /**
   * Clears the canvas.
   * @param {HTMLCanvasElement} canvas
   * @param {{fromS: number, toS: number}} range
   */
  constructor(canvas, { fromS, toS }) {
    this.fromS = fromS;
    this.toS = toS;
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    /** Device pixels across. */
    this.columns = Math.round(this.width * devicePixelRatio);
    canvas.width = this.columns;
    canvas.height = Math.round(this.height * devicePixelRatio);
    this.pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.font = `${getComputedStyle(canvas).fontSize} system-ui, sans-serif`;
  }

  /** @param {number} timeS */
  xOf(timeS) {
    return ((timeS - this.fromS) / (this.toS - this.fromS)) * this.width;
  }

  /**
   * @param {string} name A colour of the style sheets.
   * @param {number} [alpha]
   */
  use(name, alpha = 1) {
    this.pen.fillStyle = this.pen.strokeStyle = colour(name);
    this.pen.globalAlpha = alpha;
    return this;
  }

  /**
   * Never too thin to be seen.
   * @param {number} fromS
   * @param {number} toS
   * @param {number} [top] As a share of the lane's height.
   * @param {number} [bottom]
   * @param {number} [thinnestPx]
   */
  bar(fromS, toS, top = 0, bottom = 1, thinnestPx = 2) {
    if (toS < this.fromS || fromS > this.toS) return;
    const left = Math.min(Math.max(Math.round(this.xOf(fromS)), 0), this.width - thinnestPx);
    const width = Math.max(Math.round(this.xOf(toS)) - left, thinnestPx);
    this.pen.fillRect(left, Math.round(top * this.height), width, Math.round((bottom - top) * this.height));
  }

  /** @param {number} share Of the height, from the bottom. */
  rule(share) {
    this.pen.fillRect(0, Math.round((1 - share) * (this.height - 1)), this.width, 1);
  }

  /**
   * The first and stop index of the steps that fall in one column of pixels. Every step falls in some column.
   * @param {number} column
   * @param {number} stepS
   */
  stepsIn(column, stepS) {
    const [from, to] = [column, column + 1].map(
      (x) => (this.fromS + (x * (this.toS - this.fromS)) / this.columns) / stepS,
    );
    return [Math.floor(from), Math.max(Math.ceil(to - 1e-9), Math.floor(from) + 1)];
  }

  /**
   * Draws, in each column, from the lowest of `lower` to the highest of `upper`, so that nothing brief is lost.
   * @param {number} stepS
   * @param {(number | null)[]} lower
   * @param {(number | null)[]} upper
   * @param {(low: number, high: number) => [number, number][]} barsOf Bottom and top, as shares of the height.
   */
  envelope(stepS, lower, upper, barsOf) {
    const pixel = 1 / devicePixelRatio;
    this.pen.beginPath();
    for (let column = 0; column < this.columns; column++) {
      const [first, stop] = this.stepsIn(column, stepS);
      const [lows, highs] = [lower, upper].map((values) => values.slice(first, stop).filter((each) => each !== null));
      for (const shares of highs.length ? barsOf(Math.min(...lows), Math.max(...highs)) : []) {
        const [bottom, top] = shares.map((share) => (1 - Math.max(0, Math.min(share, 1))) * (this.height - 1));
        this.pen.rect(column * pixel, top, pixel, bottom - top + 1);
      }
    }
    this.pen.fill();
  }
}
