/** GC_EventType. */
export enum CollectionEvent {
  Start = 0,
  MarkStart = 1,
  MarkEnd = 2,
  ReclaimStart = 3,
  ReclaimEnd = 4,
  End = 5,
  PreStopWorld = 6,
  PostStopWorld = 7,
  PreStartWorld = 8,
  PostStartWorld = 9,
  ThreadSuspended = 10,
  ThreadUnsuspended = 11,
}
