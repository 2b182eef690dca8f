// After Linux's fs/eventpoll.c: a file puts its registrations on a ready list, so a wait costs only what is ready.
import { Errno, fail } from "../abi/errno.ts";
import type { HeldWord, SystemCallRecord } from "./held-words.ts";
import { AnonymousFile, type FileWatcher, type OpenFile, Poll, reported } from "./open-file.ts";

export enum EpollFlag {
  EPOLLEXCLUSIVE = 0x10000000,
  EPOLLONESHOT = 0x40000000,
  EPOLLET = 0x80000000,
}

/** The longest chain of instances that watch one another. */
const MAX_NESTING = 5;

/** A struct epoll_event, whose data is two words. */
export type EpollEvent = [events: number, low: number, high: number];

/** Linux's epitem. */
class Registration implements FileWatcher {
  /** False once a one-shot event has been reported. */
  isArmed = true;

  constructor(
    readonly owner: Epoll,
    readonly file: OpenFile,
    readonly descriptor: number,
    public event: EpollEvent,
    public call: SystemCallRecord,
  ) {}

  get isAwaited(): boolean {
    return this.isArmed && this.owner.isAwaited;
  }

  /** What epoll_wait would report now. */
  get readyEvents(): Poll {
    return this.isArmed ? reported(this.file.poll(), this.event[0]) : Poll.None;
  }

  changed(events: Poll): void {
    if (this.isArmed && reported(events, this.event[0])) this.owner.markReady(this);
  }

  closed(): void {
    this.owner.remove(this.file, this.descriptor);
  }
}

export class Epoll extends AnonymousFile {
  /** As in Linux, the key is the open file together with the number under which it was added. */
  private readonly registrations = new Map<OpenFile, Map<number, Registration>>();
  /** Those that may be ready, oldest first. */
  private readonly ready = new Set<Registration>();
  private readonly nested = new Set<Epoll>();

  constructor() {
    super("[eventpoll]", 0);
  }

  add(file: OpenFile, descriptor: number, event: EpollEvent, call: SystemCallRecord): void {
    const ofFile = this.registrations.get(file) ?? new Map<number, Registration>();
    if (ofFile.has(descriptor)) fail(Errno.EEXIST);
    if (file instanceof Epoll) {
      if (file.reaches(this) || this.depthAbove() + file.depthBelow() > MAX_NESTING) fail(Errno.ELOOP);
      this.nested.add(file);
    }
    const registration = new Registration(this, file, descriptor, event, call);
    this.registrations.set(file, ofFile.set(descriptor, registration));
    file.watchers.add(registration);
    registration.changed(file.poll());
  }

  modify(file: OpenFile, descriptor: number, event: EpollEvent, call: SystemCallRecord): void {
    const registration = this.find(file, descriptor);
    if ((event[0] | registration.event[0]) & EpollFlag.EPOLLEXCLUSIVE) fail(Errno.EINVAL);
    Object.assign(registration, { event, call, isArmed: true }).changed(file.poll());
  }

  remove(file: OpenFile, descriptor: number): void {
    const registration = this.find(file, descriptor);
    file.watchers.delete(registration);
    this.ready.delete(registration);
    const ofFile = this.registrations.get(file);
    ofFile?.delete(descriptor);
    if (ofFile?.size) return;
    this.registrations.delete(file);
    if (file instanceof Epoll) this.nested.delete(file);
  }

  markReady(registration: Registration): void {
    this.ready.add(registration);
    this.notify(Poll.POLLIN);
  }

  /** Takes up to `most` events. `store` may fail, and the event then stays. */
  take(most: number, store: (event: EpollEvent, index: number) => void): number {
    const taken: Registration[] = [];
    for (const registration of this.ready) {
      if (taken.length === most) break;
      const events = registration.readyEvents;
      const [, low, high] = registration.event;
      if (events) store([events, low, high], taken.push(registration) - 1);
      this.ready.delete(registration);
    }
    for (const registration of taken) {
      const [wanted] = registration.event;
      if (wanted & EpollFlag.EPOLLONESHOT) registration.isArmed = false;
      // A level-triggered one goes to the back, so that none is starved.
      else if (!(wanted & EpollFlag.EPOLLET)) this.ready.add(registration);
    }
    return taken.length;
  }

  override *heldWords(): Iterable<HeldWord> {
    for (const { event, call } of this.all()) {
      for (const value of event.slice(1)) yield { value, holder: "epoll", call };
    }
  }

  override poll(): Poll {
    for (const registration of this.ready) {
      if (registration.readyEvents) return Poll.POLLIN;
      this.ready.delete(registration);
    }
    return Poll.None;
  }

  protected override close(): void {
    for (const registration of this.all()) registration.closed();
  }

  private find(file: OpenFile, descriptor: number): Registration {
    return this.registrations.get(file)?.get(descriptor) ?? fail(Errno.ENOENT);
  }

  private all(): Registration[] {
    return [...this.registrations.values()].flatMap((ofFile) => [...ofFile.values()]);
  }

  private reaches(other: Epoll): boolean {
    return this === other || [...this.nested].some((inner) => inner.reaches(other));
  }

  private depthBelow(): number {
    return 1 + Math.max(0, ...[...this.nested].map((inner) => inner.depthBelow()));
  }

  private depthAbove(): number {
    const outer = [...this.watchers].filter((watcher) => watcher instanceof Registration);
    return 1 + Math.max(0, ...outer.map(({ owner }) => owner.depthAbove()));
  }
}
