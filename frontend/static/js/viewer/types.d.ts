// What the API sends the viewer.

import type { Sheet } from "../traces/sheet.js";
import type { Montage, View } from "../traces/types.js";

export interface Span {
  start_s: number;
  end_s: number;
}

/** Anything that can be listed in time and stepped through. */
export interface Timed {
  id: string;
  onset_s: number;
  duration_s: number;
}

export type Verdict = "seizure" | "interesting" | "uninteresting" | "unsure";
export type Standing = Verdict | "disputed" | "mixed" | "unreviewed";

export interface Judgement {
  verdict: Verdict;
  cause: string | null;
  note: string;
}

/** A verdict for the server; a null review takes it back. */
export interface Given {
  detections: string[];
  review: Judgement | null;
}

export interface Detection extends Timed {
  run: string;
  alarm_s: number | null;
  channels: string[];
  score: number;
  evidence: { summary: string; features: Record<string, number> };
  hint: { cause: string; reason: string } | null;
  verdict: Verdict | "disputed" | null;
  reviews: (Judgement & { reader: string; settles: boolean })[];
}

/** Overlapping detections, judged once. */
export interface Finding extends Timed {
  verdict: Exclude<Standing, "unreviewed"> | null;
  cause: string | null;
  settled: boolean;
  detections: Detection[];
}

export interface Place {
  finding: string;
  moved_by: "seizure" | "false" | null;
}

/** Who placed a part of a seizure. */
export type Source = "reviewer" | "list" | "technologist" | "detector";

export interface Seizure {
  onset_s: number;
  duration_s: number;
  onset_source: Source;
  end_source: Source | null;
}

export interface EegEvent extends Timed {
  kind: string;
  text: string;
  channels: string[];
  source: string;
  revision: number;
  withdrawn: boolean;
  offered_duration_s: number | null;
  onset_source: Source;
  end_source: Source;
  channels_source: Source;
  seizure: Seizure | null;
  doubt: "disputed" | "overruled" | "superseded" | null;
}

/** A stretch that a detector screened out or suppressed. */
export interface Aside extends Timed {
  /** Empty unless a rule of the detector's own suppressed it. */
  reason: string;
  channels: string[];
  detectors: string[];
}

export interface Run {
  id: string;
  detector: string;
  version: string;
  params: object;
  model: string | null;
  dropped: boolean;
  status: string;
  progress: number;
  error: string | null;
  notes: string[];
  warnings: string[];
  threshold: number | null;
  screened: Span[];
  partly_screened: (Span & { channels: string[] })[];
  suppressed: (Span & { channels: string[]; reason: string })[];
  created_at: string;
}

export interface Trends {
  step_s: number;
  bins: number;
  bin_hz: number;
  floor_db: number;
  step_db: number;
  sides: {
    side: string;
    traces: string[];
    spectrogram: string;
    aeeg_trace: string;
    aeeg_lower_uv: (number | null)[];
    aeeg_upper_uv: (number | null)[];
  }[];
}

export interface Overview {
  status: string;
  progress: number;
  error: string | null;
  trends: Trends | null;
}

/** What another threshold would change. */
export interface Trial {
  threshold: number;
  coming: Span[];
  going: Span[];
}

/** The page on screen. */
export interface Shown {
  view: View;
  sheet: Sheet;
}

export interface Settings {
  montage: string;
  page_s: number;
  uv_per_mm: number;
  high_pass_hz: number;
  low_pass_hz: number;
  notch_hz: number;
  rows: number;
  trends: boolean;
}

export interface Boot {
  recording: { id: string; start_time: string | null; duration_s: number; gaps: Span[] };
  montages: Montage[];
  settings: Settings;
  defaults: Settings;
  seen: [number, number][];
  causes: Partial<Record<Verdict, string[]>>;
  /** Why muscle cannot be reduced here, if it cannot. */
  muscleRefusal: string | null;
  reader: string;
  mayJudge: boolean;
  mayMark: boolean;
}
