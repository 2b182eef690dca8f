// Taking the stack of every block's allocation would be slow, so bytes are put down to sites by a sample.
import type { Node } from "../../heap-graph/graph.ts";

/** With this many, a site's share is right to within a few hundredths of the whole. */
const SAMPLE_SIZE = 500;
const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

/** A block, and how much it stands for. */
export interface Sampled {
  serial: number;
  /** Present if it is live at a captured collection. */
  node?: Node;
  bytes: number;
  blocks: number;
}

/** Chooses one block from each equal part of some bytes. A block that is a whole part stands for itself. */
export class Sampler {
  readonly sample: Sampled[] = [];
  private readonly step: number;
  private passed = 0;
  private parts = 0;
  private next: number;

  constructor(totalBytes: number) {
    this.step = Math.max(1, totalBytes / SAMPLE_SIZE);
    this.next = this.nextPoint();
  }

  offer(serial: number, bytes: number, node?: Node): void {
    if (bytes >= this.step) {
      this.sample.push({ serial, node, bytes, blocks: 1 });
      return;
    }
    this.passed += bytes;
    while (this.passed > this.next) {
      this.sample.push({ serial, node, bytes: this.step, blocks: this.step / bytes });
      this.next = this.nextPoint();
    }
  }

  /** The point varies within its part, so that it cannot keep step with a pattern of allocations. */
  private nextPoint(): number {
    const part = this.parts++;
    return (part + (((part + 1) * GOLDEN_RATIO) % 1)) * this.step;
  }
}
