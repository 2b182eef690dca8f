// A run's history in bounded memory. Times are in nanoseconds.
import { z } from "zod";

const MAX_POINTS = 256;

const heapUsageSchema = z.object({
  used: z.number(),
  free: z.number(),
  wasted: z.number(),
  overhead: z.number(),
});

/**
 * One collection. If `count` is above 1, the one with the longest pause among that many, with the maximum of
 * each time.
 */
const collectionSchema = z.object({
  atNs: z.number(),
  count: z.number(),
  pauseNs: z.number(),
  collectionNs: z.number(),
  stopTheWorldNs: z.number(),
  before: heapUsageSchema,
  after: heapUsageSchema,
});

/** `count` allocations in a row, from `atNs` on. */
const allocationsSchema = z.object({
  atNs: z.number(),
  count: z.number(),
  bytes: z.number(),
  longestNs: z.number(),
});

export const timelineSchema = z.object({
  collections: z.array(collectionSchema),
  allocations: z.array(allocationsSchema),
});

export type HeapUsage = z.infer<typeof heapUsageSchema>;
export type CollectionPoint = z.infer<typeof collectionSchema>;
export type AllocationPoint = z.infer<typeof allocationsSchema>;
export type Timeline = z.infer<typeof timelineSchema>;

/** Keeps a series short by joining neighbours, in a way that keeps its peaks and its totals. */
class Series<Point extends { count: number }> {
  points: Point[] = [];
  private eventsPerPoint = 1;

  constructor(private readonly absorb: (point: Point, next: Point) => void) {}

  add(event: Point): void {
    if (this.points.length === MAX_POINTS && this.points[MAX_POINTS - 1].count === this.eventsPerPoint) {
      this.halve();
    }
    const last = this.points[this.points.length - 1];
    if (last && last.count < this.eventsPerPoint) this.absorb(last, event);
    else this.points.push(event);
  }

  private halve(): void {
    for (let i = 0; i < MAX_POINTS; i += 2) this.absorb(this.points[i], this.points[i + 1]);
    this.points = this.points.filter((_, i) => i % 2 === 0);
    this.eventsPerPoint *= 2;
  }
}

export class TimelineRecorder {
  private readonly collections = new Series<CollectionPoint>((point, next) => {
    if (next.pauseNs > point.pauseNs) {
      Object.assign(point, {
        atNs: next.atNs,
        pauseNs: next.pauseNs,
        before: next.before,
        after: next.after,
      });
    }
    point.count += next.count;
    point.collectionNs = Math.max(point.collectionNs, next.collectionNs);
    point.stopTheWorldNs = Math.max(point.stopTheWorldNs, next.stopTheWorldNs);
  });

  private readonly allocations = new Series<AllocationPoint>((point, next) => {
    point.count += next.count;
    point.bytes += next.bytes;
    point.longestNs = Math.max(point.longestNs, next.longestNs);
  });

  collected(collection: Omit<CollectionPoint, "count">): void {
    this.collections.add({ ...collection, count: 1 });
  }

  allocated(atNs: number, durationNs: number, bytes: number): void {
    this.allocations.add({ atNs, count: 1, bytes, longestNs: durationNs });
  }

  get timeline(): Timeline {
    return { collections: this.collections.points, allocations: this.allocations.points };
  }
}
