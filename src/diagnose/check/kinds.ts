import type { CheckKind } from "./finding.ts";

interface KindText {
  /** For a reader who has only the kind's name. */
  description: string;
  /** Ends the headline of a report, after the access. */
  target: string;
}

export const KINDS: Record<CheckKind, KindText> = {
  "use-after-sweep": {
    description: "The program used a block that a collection had found dead.",
    target: "in a block that the collector had freed",
  },
  "use-after-free": {
    description: "The program used a block that it had freed.",
    target: "in a block that the program had freed",
  },
  "double-free": {
    description: "The program freed a block twice.",
    target: "a block that the program had freed already",
  },
  overflow: {
    description: "The program wrote past the end of a block.",
    target: "past the end of a block",
  },
  "ignored-free": {
    description: "The program freed an address that is not a block's start, which does nothing.",
    target: "which is not the start of a block, so nothing was freed",
  },
  "allocation-in-finalizer": {
    description: "A finalizer called the collector, which its runtime forbids.",
    target: "which the runtime forbids",
  },
  "finalized-resource": {
    description: "The program used a descriptor, or memory from malloc, that a finalizer had released.",
    target: "which a finalizer had released",
  },
  "stop-blocked": {
    description: "A thread blocked the signal by which the collector stops it.",
    target: "so the real collector would hang or abort",
  },
  "bad-stack-bounds": {
    description: "A collection met a thread on a stack outside the bounds that the collector knows.",
    target: "so the real collector would scan the wrong memory, or crash",
  },
};
