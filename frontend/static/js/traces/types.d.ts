// A page of traces, wherever it is shown.

export interface TraceLabel {
  label: string;
  rate_hz: number;
  kind: string;
  unit: string;
  side: "left" | "right" | "midline" | null;
  chain: number;
  electrodes: string[];
}

export interface Trace extends TraceLabel {
  start_s: number;
  values: Float32Array;
}

export interface Montage {
  name: string;
  title: string;
  own: boolean;
  traces: TraceLabel[];
}

/** Which signal. A filter at 0 is off. */
export interface Excerpt {
  startS: number;
  pageS: number;
  montage: string;
  highPassHz: number;
  lowPassHz: number;
  notchHz: number;
  reduceMuscle?: boolean;
  /** The montage's traces, by place, and the rate of each. */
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

/** Where a trace lies: its baseline in pixels below the top of the plot, and its scale. */
export interface Row {
  trace: Trace;
  y: number;
  heightPx: number;
  zero: number;
  pxPerUnit: number;
  remark: string;
}

declare global {
  const Plotly: {
    react(element: HTMLElement, data: object[], layout: object, config: object): Promise<unknown>;
    purge(element: HTMLElement): void;
  };
}
