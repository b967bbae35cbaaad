// Types for the viewer. Those with snake_case fields mirror the API, whose documentation describes each field.

import type { PageCanvas } from "../traces/page-canvas.js";
import type { Montage, View } from "../traces/types.js";

/** A span of time, in seconds from the first sample. */
export interface Span {
  start_s: number;
  end_s: number;
}

/** Anything that can be listed in time order and stepped through. */
export interface Timed {
  id: string;
  onset_s: number;
  duration_s: number;
}

/** "interesting" is epileptiform but no seizure; "uninteresting" is an artifact or normal activity. */
export type Verdict = "seizure" | "interesting" | "uninteresting" | "unsure";
/** A finding's verdict over all readers. "mixed" means that its detections were judged apart, and differently. */
export type Consensus = Verdict | "disputed" | "mixed" | "unreviewed";

/** One reader's verdict on a detection. */
export interface Review {
  verdict: Verdict;
  /** What a false detection really was, such as "chewing". */
  cause: string | null;
  note: string;
}

/** A review of some detections, as it is sent to the server. A null review takes the reader's verdict back. */
export interface ReviewUpdate {
  detections: string[];
  review: Review | null;
}

/** A span that one run of a detector flagged as a possible seizure. */
export interface Detection extends Timed {
  run: string;
  /** When the detector would have raised an alarm; null if it lies in the span that served as its background. */
  alarm_s: number | null;
  channels: string[];
  score: number;
  evidence: { summary: string; features: Record<string, number> };
  /** The artifact that it looks like, if any. */
  hint: { cause: string; reason: string } | null;
  verdict: Verdict | "disputed" | null;
  /** `settles` marks an adjudication, which overrules the reviews before it. */
  reviews: (Review & { reader: string; settles: boolean })[];
}

/** A group of overlapping detections that a reader judges as one. On screen it is called a detection. */
export interface Finding extends Timed {
  verdict: Exclude<Consensus, "unreviewed"> | null;
  cause: string | null;
  /** Whether its verdict is a reviewer's ruling on a dispute. */
  settled: boolean;
  detections: Detection[];
}

/** A finding's entry in the server's order of priority, which puts the likeliest seizures first. */
export interface Priority {
  finding: string;
  /** What it is similar to among the detections already judged for this patient. */
  moved_by: "seizure" | "false" | null;
}

/** Who placed a seizure's onset, end or channels. "list" is an imported file of events. */
export type Source = "reviewer" | "list" | "technologist" | "detector";

/** A seizure as the server assembles it from confirmed detections and marked events. */
export interface Seizure {
  onset_s: number;
  duration_s: number;
  onset_source: Source;
  end_source: Source | null;
}

/** An annotation on the recording: a seizure, a spike, an artifact or a note. */
export interface EegEvent extends Timed {
  kind: string;
  text: string;
  /** Empty for all channels. */
  channels: string[];
  /** What created it, such as "person" or "verdict". */
  source: string;
  revision: number;
  withdrawn: boolean;
  /** Not null if this note may mean a seizure, of this length, and nobody has decided yet. */
  offered_duration_s: number | null;
  onset_source: Source;
  end_source: Source;
  channels_source: Source;
  /** The seizure that it is part of. */
  seizure: Seizure | null;
  /**
   * Why a seizure event is no seizure of its own: readers disagree, they rejected it, or another event represents it.
   */
  doubt: "disputed" | "overruled" | "superseded" | null;
}

/** A span that a detector did not analyse, analysed without some channels, or suppressed. */
export interface ExcludedSpan extends Timed {
  /** Empty unless one of the detector's own rules suppressed it. */
  reason: string;
  channels: string[];
  detectors: string[];
}

/** One detector's pass over the recording. On screen it is called an analysis. */
export interface Run {
  id: string;
  detector: string;
  version: string;
  params: object;
  model: string | null;
  /** Whether a reviewer has decided that its unjudged detections need no review. */
  dropped: boolean;
  status: string;
  progress: number;
  error: string | null;
  notes: string[];
  warnings: string[];
  threshold: number | null;
  /** Not analysed at all. */
  screened: Span[];
  /** Analysed without these channels. */
  partly_screened: (Span & { channels: string[] })[];
  /** Discarded by one of the detector's own rules, for this reason. */
  suppressed: (Span & { channels: string[]; reason: string })[];
  created_at: string;
}

/** The spectrogram and the amplitude-integrated EEG (aEEG) of each side of the head, in columns of `step_s`. */
export interface Trends {
  step_s: number;
  bins: number;
  bin_hz: number;
  floor_db: number;
  step_db: number;
  sides: {
    side: string;
    traces: string[];
    /** Base64 of one byte a bin, column after column. 0 is no signal; level n is `floor_db + n * step_db`. */
    spectrogram: string;
    aeeg_trace: string;
    aeeg_lower_uv: (number | null)[];
    aeeg_upper_uv: (number | null)[];
  }[];
}

/** The background job that computes the trends, with its result once it is done. */
export interface TrendsJob {
  status: string;
  progress: number;
  error: string | null;
  trends: Trends | null;
}

/** The detections that another threshold would add and lose. */
export interface ThresholdPreview {
  threshold: number;
  added: Span[];
  lost: Span[];
}

/** The page on screen. */
export interface ShownPage {
  view: View;
  canvas: PageCanvas;
}

/** The display settings that the server remembers for a reader. */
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

/** What the server embeds in the web page for the viewer to start from. */
export interface Boot {
  recording: { id: string; start_time: string | null; duration_s: number; gaps: Span[] };
  montages: Montage[];
  settings: Settings;
  defaults: Settings;
  /** The spans that this reader has viewed, as start and end in seconds. */
  seen: [number, number][];
  /** The causes that may be given, for the verdicts that take one. */
  causes: Partial<Record<Verdict, string[]>>;
  /** Why muscle cannot be reduced here, if it cannot. */
  muscleRefusal: string | null;
  reader: string;
  mayJudge: boolean;
  mayMark: boolean;
}
