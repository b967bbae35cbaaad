/** The server's descriptions of charts, as Plotly figures. */

/**
 * @typedef {{text: string, url: string}} Linked
 * @typedef {Linked & {row: number, value: number, range: [number, number] | null, open: boolean}} RowPoint
 * @typedef {Linked & {x: number, y: number, unknown: number, label: string, used: boolean}} CurvePoint
 * @typedef {{kind: "rows", rows: string[], points: RowPoint[], axis: string, top: number | null}} Rows
 * @typedef {{kind: "curve", points: CurvePoint[], axis: string, top: number | null}} Curve
 * @typedef {{kind: "grid", rows: string[], columns: string[], cells: (number | null)[][]}} Grid
 * @typedef {{data: object[], layout: object}} Figure
 */

const ROW_PX = 22;
const LONGEST_LABEL = 22;

/**
 * Through an element, so that a variable may hold any kind of colour.
 * @param {string} name A custom property of the style sheets.
 */
function colour(name) {
  const probe = document.body.appendChild(document.createElement("span"));
  probe.style.color = `var(--${name})`;
  const { color } = getComputedStyle(probe);
  probe.remove();
  return color;
}

/**
 * Plotly reads tags and entities in any text that it is given.
 * @param {string} text
 */
const asText = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);

/** @param {string} text */
const short = (text) => asText(text.length > LONGEST_LABEL ? `${text.slice(0, 9)}…${text.slice(-12)}` : text);

/**
 * @param {string} title
 * @param {number | null} [top]
 */
const numbers = (title, top) => ({
  title: { text: title, standoff: 6 },
  ...(top ? { range: [-0.04 * top, 1.1 * top] } : { rangemode: "tozero" }),
  gridcolor: colour("line"),
  zerolinecolor: colour("muted"),
  automargin: true,
  fixedrange: true,
});

/**
 * Placed by number, since names may repeat or look like dates.
 * @param {string[]} labels
 * @param {boolean} downwards
 */
const names = (labels, downwards) => ({
  tickvals: labels.map((_, index) => index),
  ticktext: labels.map(short),
  range: downwards ? [labels.length - 0.5, -0.5] : [-0.5, labels.length - 0.5],
  ticklabelstandoff: 6,
  showgrid: false,
  zeroline: false,
  automargin: true,
  fixedrange: true,
});

/** @param {Linked[]} points */
const linked = (points) => ({
  hovertext: points.map((point) => asText(point.text)),
  hoverinfo: "text",
  customdata: points.map((point) => point.url),
  cliponaxis: false,
});

/**
 * @param {Rows} chart
 * @returns {Figure}
 */
function rows({ rows, points, axis, top }) {
  const accent = colour("accent");
  const trace = {
    ...linked(points),
    mode: "markers",
    x: points.map((point) => point.value),
    y: points.map((point) => point.row),
    marker: { color: accent, size: 9, symbol: points.map((point) => (point.open ? "circle-open" : "circle")) },
    error_x: {
      visible: points[0].range !== null,
      array: points.map(({ range, value }) => (range ? range[1] - value : 0)),
      arrayminus: points.map(({ range, value }) => (range ? value - range[0] : 0)),
      color: accent,
      thickness: 1.2,
      width: 3,
    },
  };
  const layout = {
    height: 64 + ROW_PX * Math.max(rows.length, 2),
    xaxis: numbers(axis, top),
    yaxis: names(rows, true),
  };
  return { data: [trace], layout };
}

/**
 * @param {Curve} chart
 * @returns {Figure}
 */
function curve({ points, axis, top }) {
  const doubtful = points.filter((point) => point.unknown);
  const unknown = {
    mode: "lines+markers",
    x: doubtful.flatMap((point) => [point.x, point.x + point.unknown, null]),
    y: doubtful.flatMap((point) => [point.y, point.y, null]),
    line: { color: colour("caution"), dash: "dot", width: 1.5 },
    marker: { symbol: "line-ns-open", size: 8, color: colour("caution") },
    hoverinfo: "skip",
  };
  const known = {
    ...linked(points),
    mode: "lines+markers+text",
    x: points.map((point) => point.x),
    y: points.map((point) => point.y),
    text: points.map((point) => labelOf(point, points)),
    textposition: "top center",
    line: { color: colour("accent"), width: 1.5 },
    marker: {
      size: points.map((point) => (point.used ? 13 : 8)),
      symbol: points.map((point) => (point.unknown ? "circle-open" : "circle")),
    },
  };
  const layout = { height: 290, xaxis: numbers("False detections an hour"), yaxis: numbers(axis, top) };
  return { data: [unknown, known], layout };
}

/**
 * Thresholds that fall on one spot share a label.
 * @param {CurvePoint} point
 * @param {CurvePoint[]} points
 */
function labelOf(point, points) {
  const [first, ...others] = points.filter(({ x, y }) => x === point.x && y === point.y);
  if (point !== first) return "";
  return others.length ? `${first.label}–${others.at(-1)?.label}` : first.label;
}

/**
 * @param {Grid} chart
 * @returns {Figure}
 */
function grid({ rows, columns, cells }) {
  const trace = {
    type: "heatmap",
    z: columns.map((_, column) => cells.map((row) => row[column])),
    hovertext: columns.map((feature, column) =>
      rows.map((channel, row) => asText(`${feature} on ${channel}: ${cells[row][column]?.toFixed(2) ?? "–"}`)),
    ),
    hoverinfo: "text",
    zmin: 0,
    zmax: Math.max(1, ...cells.flat().map((k) => k ?? 0)),
    colorscale: [
      [0, colour("card")],
      [1, colour("accent")],
    ],
    colorbar: { title: { text: "k" }, thickness: 10, outlinewidth: 0 },
    xgap: 1,
    ygap: 1,
  };
  const layout = { height: 100 + ROW_PX * columns.length, xaxis: names(rows, false), yaxis: names(columns, true) };
  return { data: [trace], layout };
}

/**
 * @param {Rows | Curve | Grid} chart
 * @returns {Figure}
 */
export function figureOf(chart) {
  const { data, layout } = chart.kind === "rows" ? rows(chart) : chart.kind === "curve" ? curve(chart) : grid(chart);
  const [card, ink] = [colour("card"), colour("ink")];
  const look = {
    font: { family: "system-ui, sans-serif", size: 12, color: ink },
    paper_bgcolor: card,
    plot_bgcolor: card,
    hoverlabel: { bgcolor: card, bordercolor: colour("muted"), font: { color: ink } },
    hovermode: "closest",
    margin: { l: 10, r: 16, t: 18, b: 10 },
    showlegend: false,
  };
  return { data, layout: { ...look, ...layout } };
}
