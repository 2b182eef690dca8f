import type { CheckKind } from "./finding.ts";

interface Kind {
  /** For a reader who has only the kind's name. */
  description: string;
  /** Ends the headline of a report, after the access. */
  target: string;
}

export const KINDS: Record<CheckKind, Kind> = {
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
};
