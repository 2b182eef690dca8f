/** Why a word is classified as a false pointer. If several kinds apply to an edge, the highest is kept. */
export enum Evidence {
  /** It is taken for a real reference. */
  None,
  HitsSlack,
  Type,
  PointerMap,
  DeadSpace,
  PastSize,
  OlderThanFrame,
  UnmovedButDiverged,
  /** From here on, evidence is proof. */
  AsLoaded,
  OlderThanHolder,
  OlderThanBlock,
  Unmoved,
}

export const ANY_EVIDENCE = Evidence.HitsSlack;
export const PROOF = Evidence.AsLoaded;

/** As JSON has them. */
export const EVIDENCE_NAMES = {
  [Evidence.HitsSlack]: "hits-slack",
  [Evidence.Type]: "type",
  [Evidence.PointerMap]: "pointer-map",
  [Evidence.DeadSpace]: "dead-space",
  [Evidence.PastSize]: "past-size",
  [Evidence.OlderThanFrame]: "older-than-frame",
  [Evidence.UnmovedButDiverged]: "unmoved-off-course",
  [Evidence.AsLoaded]: "as-loaded",
  [Evidence.OlderThanHolder]: "older-than-holder",
  [Evidence.OlderThanBlock]: "older-than-block",
  [Evidence.Unmoved]: "unmoved",
} as const;

export type EvidenceName = (typeof EVIDENCE_NAMES)[keyof typeof EVIDENCE_NAMES];

/** What the runs have shown of each edge of one graph. */
export class Classification {
  readonly evidence: Uint8Array;
  /**
   * 1 for a word whose value moved with its block when the heap was shifted, and so was derived from an
   * address.
   */
  readonly moved: Uint8Array;

  constructor(edges: number) {
    this.evidence = new Uint8Array(edges);
    this.moved = new Uint8Array(edges);
  }

  add(edge: number, evidence: Evidence): void {
    if (evidence > this.evidence[edge]) this.evidence[edge] = evidence;
  }
}
