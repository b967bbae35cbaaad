/** Turns the charts that `ictalens/web/statistics/charts.py` describes into Plotly figures. */

/**
 * `top` is the highest value that the value axis must show. An `open` point, such as a lower bound or an early alarm,
 * is drawn hollow. On a curve, `unknown` is the unjudged detections an hour, and `used` marks a threshold at which the
 * detector was really run.
 * @typedef {{text: string, url: string}} Linked
 * @typedef {Linked & {row: number, value: number, range: [number, number] | null, open: boolean}} RowPoint
 * @typedef {Linked & {x: number, y: number, unknown: number, label: string, used: boolean}} CurvePoint
 * @typedef {{kind: "rows", rows: string[], points: RowPoint[], axis: string, top: number | null}} Rows
 * @typedef {{kind: "curve", points: CurvePoint[], axis: string, top: number | null}} Curve
 * @typedef {{kind: "grid", rows: string[], columns: string[], cells: (number | null)[][]}} Grid
 * @typedef {{data: object[], layout: object}} Figure
 */

const ROW_PX = 22;
const ROWS_MARGIN_PX = 64;
const GRID_MARGIN_PX = 100;
const CURVE_HEIGHT_PX = 290;
const LONGEST_LABEL = 22;

/**
 * Return a theme colour in a form that Plotly reads. It is resolved through an element, so that the property may hold
 * any kind of CSS colour.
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
 * Escape text for Plotly, which reads HTML tags and entities in any text that it is given.
 * @param {string} text
 */
const escaped = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);

/**
 * Return a label escaped, with its middle cut out if it is too long.
 * @param {string} text
 */
const shortLabel = (text) => escaped(text.length > LONGEST_LABEL ? `${text.slice(0, 9)}…${text.slice(-12)}` : text);

/**
 * Return a numeric axis that includes zero, and reaches a little past `top` if that is given.
 * @param {string} title
 * @param {number | null} [top]
 */
const numberAxis = (title, top) => ({
  title: { text: title, standoff: 6 },
  ...(top ? { range: [-0.04 * top, 1.1 * top] } : { rangemode: "tozero" }),
  gridcolor: colour("line"),
  zerolinecolor: colour("muted"),
  automargin: true,
  fixedrange: true,
});

/**
 * Return an axis of labels. They are placed by index, since names may repeat or look like dates.
 * @param {string[]} labels
 * @param {boolean} downwards
 */
const labelAxis = (labels, downwards) => ({
  tickvals: labels.map((_, index) => index),
  ticktext: labels.map(shortLabel),
  range: downwards ? [labels.length - 0.5, -0.5] : [-0.5, labels.length - 0.5],
  ticklabelstandoff: 6,
  showgrid: false,
  zeroline: false,
  automargin: true,
  fixedrange: true,
});

/**
 * Return the properties that give each point of a trace its hover text, and the URL that a click opens.
 * @param {Linked[]} points
 */
const hoverAndLinks = (points) => ({
  hovertext: points.map((point) => escaped(point.text)),
  hoverinfo: "text",
  customdata: points.map((point) => point.url),
  cliponaxis: false,
});

/**
 * Return a figure with a line of points for each row of a table, and their intervals if they have any.
 * @param {Rows} chart
 * @returns {Figure}
 */
function rowsFigure({ rows, points, axis, top }) {
  const accent = colour("accent");
  const trace = {
    ...hoverAndLinks(points),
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
    height: ROWS_MARGIN_PX + ROW_PX * Math.max(rows.length, 2),
    xaxis: numberAxis(axis, top),
    yaxis: labelAxis(rows, true),
  };
  return { data: [trace], layout };
}

/**
 * Return a curve of one statistic, such as sensitivity, against false detections an hour, with a point for each
 * threshold. A dotted line from a point shows how far its unjudged detections could raise that rate.
 * @param {Curve} chart
 * @returns {Figure}
 */
function curveFigure({ points, axis, top }) {
  const withUnknown = points.filter((point) => point.unknown);
  const unknown = {
    mode: "lines+markers",
    x: withUnknown.flatMap((point) => [point.x, point.x + point.unknown, null]),
    y: withUnknown.flatMap((point) => [point.y, point.y, null]),
    line: { color: colour("caution"), dash: "dot", width: 1.5 },
    marker: { symbol: "line-ns-open", size: 8, color: colour("caution") },
    hoverinfo: "skip",
  };
  const known = {
    ...hoverAndLinks(points),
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
  const layout = {
    height: CURVE_HEIGHT_PX,
    xaxis: numberAxis("False detections an hour"),
    yaxis: numberAxis(axis, top),
  };
  return { data: [unknown, known], layout };
}

/**
 * Return a point's label. Of thresholds that fall on one spot, the first is labelled for all.
 * @param {CurvePoint} point
 * @param {CurvePoint[]} points
 */
function labelOf(point, points) {
  const [first, ...others] = points.filter(({ x, y }) => x === point.x && y === point.y);
  if (point !== first) return "";
  return others.length ? `${first.label}–${others.at(-1)?.label}` : first.label;
}

/**
 * Return a heat map of k-factors: how well each feature on each channel separates seizures from background. It is drawn
 * transposed, with `rows` (channels) across and `columns` (features) down.
 * @param {Grid} chart
 * @returns {Figure}
 */
function gridFigure({ rows, columns, cells }) {
  const trace = {
    type: "heatmap",
    z: columns.map((_, column) => cells.map((row) => row[column])),
    hovertext: columns.map((feature, column) =>
      rows.map((channel, row) => escaped(`${feature} on ${channel}: ${cells[row][column]?.toFixed(2) ?? "–"}`)),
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
  const layout = {
    height: GRID_MARGIN_PX + ROW_PX * columns.length,
    xaxis: labelAxis(rows, false),
    yaxis: labelAxis(columns, true),
  };
  return { data: [trace], layout };
}

/**
 * Return the Plotly figure for a chart, in the colours of the current theme.
 * @param {Rows | Curve | Grid} chart
 * @returns {Figure}
 */
export function figureOf(chart) {
  let figure;
  if (chart.kind === "rows") figure = rowsFigure(chart);
  else if (chart.kind === "curve") figure = curveFigure(chart);
  else figure = gridFigure(chart);
  const [card, ink] = [colour("card"), colour("ink")];
  const theme = {
    font: { family: "system-ui, sans-serif", size: 12, color: ink },
    paper_bgcolor: card,
    plot_bgcolor: card,
    hoverlabel: { bgcolor: card, bordercolor: colour("muted"), font: { color: ink } },
    hovermode: "closest",
    margin: { l: 10, r: 16, t: 18, b: 10 },
    showlegend: false,
  };
  return { data: figure.data, layout: { ...theme, ...figure.layout } };
}
