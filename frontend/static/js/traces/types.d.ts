// Types for a page of traces, shared by the viewer and the report.

/** One line of a montage, without its samples. */
export interface TraceLabel {
  label: string;
  rate_hz: number;
  kind: string;
  unit: string;
  side: "left" | "right" | "midline" | null;
  /** Traces with the same number form one chain, such as the left temporal, and are drawn together. */
  chain: number;
  electrodes: string[];
}

/** One line of a montage, with its samples. They are NaN where nothing was recorded. */
export interface Trace extends TraceLabel {
  start_s: number;
  values: Float32Array;
}

export interface Montage {
  name: string;
  title: string;
  /** Whether this reader wrote it. */
  own: boolean;
  traces: TraceLabel[];
}

/** Which signal to fetch. A filter at 0 is off. */
export interface Excerpt {
  startS: number;
  pageS: number;
  montage: string;
  highPassHz: number;
  lowPassHz: number;
  notchHz: number;
  reduceMuscle?: boolean;
  /** Each trace's index in the montage, and its sampling rate. */
  traces: [index: number, rateHz: number][];
}

/** Everything that decides how a page looks, so that equal views may share one drawing. */
export interface View extends Excerpt {
  uvPerMm: number;
  pxPerMm: number;
  widthPx: number;
  heightPx: number;
  remPx: number;
  palette: Record<string, string>;
}

/** Where a trace is drawn, and at what scale. */
export interface Row {
  trace: Trace;
  /** Its baseline, in pixels below the top of the plot. */
  y: number;
  heightPx: number;
  /** The value that lies on the baseline. */
  zero: number;
  pxPerUnit: number;
  /** Shown beside the label if the scale is not the page's sensitivity, such as "÷15". */
  scaleNote: string;
}

declare global {
  const Plotly: {
    react(element: HTMLElement, data: object[], layout: object, config: object): Promise<unknown>;
    purge(element: HTMLElement): void;
  };
}
