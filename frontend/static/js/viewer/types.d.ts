// What the API sends the viewer.

export interface Span {
  start_s: number;
  end_s: number;
}

export type Verdict = "seizure" | "interesting" | "uninteresting" | "unsure";

export interface Judgement {
  verdict: Verdict;
  cause: string | null;
  note: string;
}

export interface Detection {
  id: string;
  onset_s: number;
  duration_s: number;
  alarm_s: number | null;
  channels: string[];
  score: number;
  evidence: { summary: string; features: Record<string, number> };
  verdict: Verdict | "disputed" | null;
  cause: string | null;
  reviews: (Judgement & { reader: string })[];
}

export interface EegEvent {
  id: string;
  kind: string;
  onset_s: number;
  duration_s: number;
  text: string;
  source: string;
  revision: number;
  offered_duration_s: number | null;
}

export interface Run {
  id: string;
  detector: string;
  status: string;
  progress: number;
  error: string | null;
  notes: string[];
  warnings: string[];
  threshold: number | null;
  screened: Span[];
  partly_screened: (Span & { channels: string[] })[];
}

export interface TraceLabel {
  label: string;
  rate_hz: number;
  kind: string;
  unit: string;
  side: "left" | "right" | "midline" | null;
  chain: number;
}

export interface Trace extends TraceLabel {
  start_s: number;
  values: Float32Array;
}

export interface Boot {
  recording: { id: string; start_time: string | null; duration_s: number; gaps: Span[] };
  causes: Partial<Record<Verdict, string[]>>;
  reader: string;
  mayJudge: boolean;
  mayMark: boolean;
}

declare global {
  const Plotly: {
    react(element: HTMLElement, data: object[], layout: object, config: object): Promise<unknown>;
  };
}
