import type { Row } from "./geometry.ts";

/** Runs of free rows, merged with their neighbours. Finding the first that fits takes logarithmic time. */
export class FreeRuns {
  private capacity = 1;
  /** A tree of maxima. Leaf `capacity + row` is the length of the run that starts there, or 0. */
  private longest = new Int32Array(2);
  /** By a run's last row, its first. Entries go stale, so each is checked against the tree. */
  private firstOf = new Int32Array(1);

  has(length: number): boolean {
    return this.longest[1] >= length;
  }

  /** The first run of at least this length. There must be one. */
  firstFit(length: number): Row {
    let node = 1;
    while (node < this.capacity) node = this.longest[2 * node] >= length ? 2 * node : 2 * node + 1;
    return node - this.capacity;
  }

  /** 0 where no run starts. */
  lengthAt(first: Row): number {
    return first < this.capacity ? this.longest[this.capacity + first] : 0;
  }

  /** Takes the front of a run. */
  take(first: Row, length: number): void {
    const rest = this.lengthAt(first) - length;
    if (rest > 0) this.set(first + length, rest);
    this.set(first, 0);
  }

  add(first: Row, length: number): void {
    while (first + length > this.capacity) this.double();
    const following = this.lengthAt(first + length);
    const previous = this.firstOf[first - 1];
    const start = previous + this.lengthAt(previous) === first ? previous : first;
    this.set(start, first - start + length + following);
    if (following > 0) this.set(first + length, 0);
  }

  private set(first: Row, length: number): void {
    const { longest } = this;
    if (length > 0) this.firstOf[first + length - 1] = first;
    longest[this.capacity + first] = length;
    for (let node = (this.capacity + first) >>> 1; node > 0; node >>>= 1) {
      const most = Math.max(longest[2 * node], longest[2 * node + 1]);
      if (longest[node] === most) break;
      longest[node] = most;
    }
  }

  /** The old tree becomes the left half of the new. */
  private double(): void {
    const longest = new Int32Array(4 * this.capacity);
    for (let level = 1; level <= this.capacity; level *= 2) {
      longest.set(this.longest.subarray(level, 2 * level), 2 * level);
    }
    longest[1] = longest[2];
    const firstOf = new Int32Array(2 * this.capacity);
    firstOf.set(this.firstOf);
    this.longest = longest;
    this.firstOf = firstOf;
    this.capacity *= 2;
  }
}
