/** Large buffers are mostly untouched, and are copied only where they differ, this much at a time. */
const CHUNK = 1 << 16;

type Fields = Record<string, unknown>;
type ViewClass = new (buffer: ArrayBufferLike, offset: number, length: number) => ArrayBufferView;

/** The objects that a graph refers to, and that are no part of it. */
export interface Outside {
  includes(value: object): boolean;
  /** What the copy refers to in such an object's place. */
  standIn(value: object): object;
  /** Makes a twin of an object that is part of the graph, and that only the outside can make. */
  twinOf?(value: object): object | undefined;
}

function isReference(value: unknown): value is object {
  return typeof value === "function" || (typeof value === "object" && value !== null);
}

function lengthOf(view: ArrayBufferView): number {
  return (view as Uint8Array).length ?? view.byteLength;
}

/** A generator, a promise or a pattern, whose state no field shows; or a constant. Both graphs share these. */
function isOpaque(value: object): boolean {
  if (typeof value === "function" || ArrayBuffer.isView(value)) return false;
  const isGenerator = Symbol.iterator in value && "next" in value;
  return isGenerator || value instanceof Promise || value instanceof RegExp || Object.isFrozen(value);
}

/** Whether one object can take on the state of the other. */
function areAlike(a: object, b: object): boolean {
  if (Object.getPrototypeOf(a) !== Object.getPrototypeOf(b)) return false;
  if (a instanceof ArrayBuffer) return a.byteLength === (b as ArrayBuffer).byteLength;
  if (!ArrayBuffer.isView(a) || !ArrayBuffer.isView(b)) return true;
  return a.byteOffset === b.byteOffset && a.byteLength === b.byteLength && areAlike(a.buffer, b.buffer);
}

function copyBytes(from: ArrayBuffer, to: ArrayBuffer): void {
  const [source, target] = [Buffer.from(from), Buffer.from(to)];
  for (let at = 0; at < source.length; at += CHUNK) {
    const end = Math.min(at + CHUNK, source.length);
    if (source.compare(target, at, end, at, end) !== 0) source.copy(target, at, at, end);
  }
}

/**
 * Copies the state of a graph of objects, as a fork copies a native collector's memory.
 *
 * A closure cannot be copied. So the caller builds a twin of the graph in the ordinary way, whose closures refer
 * to the twin's own objects. The copier pairs the objects and functions that the two graphs have in the same
 * fields, gives each object of the twin its counterpart's fields, and clones the objects that were made later.
 * State must therefore lie in fields: the twin's captured variables keep their first values.
 */
export class StateCopier {
  /** Functions that cloned objects hold, and that had no counterpart. A closure among them is a fault. */
  readonly sharedFunctions = new Set<object>();
  private readonly counterparts = new Map<object, object>();
  private readonly taken = new Set<object>();
  /** The pairs whose state has yet to be copied. */
  private readonly pending: [source: object, target: object, isTwin: boolean][] = [];
  private readonly equated = new Map<object, object>();
  private isMoving = false;

  constructor(private readonly outside: Outside) {}

  /** Says that `target` takes the place of `source`. Neither is looked into. */
  equate(source: object, target: object): void {
    this.equated.set(source, target);
    this.link(source, target);
  }

  /** Gives `twin` the state of `source`. A later call still knows the objects of this one. */
  copy(source: object, twin: object): void {
    this.pair(source, twin);
    this.fillPending();
  }

  /**
   * As `copy`, for a graph that will not be used again. Its later objects are not cloned: they join the twin, and
   * the closures that were made with them stay valid.
   */
  move(source: object, twin: object): void {
    this.isMoving = true;
    this.copy(source, twin);
  }

  /** Copies or moves one more object, which the graph refers to only through a closure. */
  transfer<T extends object>(source: T): T {
    const counterpart = this.counterpartOf(source);
    this.fillPending();
    return counterpart;
  }

  private fillPending(): void {
    for (let next = this.pending.pop(); next; next = this.pending.pop()) this.fill(...next);
  }

  private counterpartOf<T>(value: T): T {
    if (!isReference(value)) return value;
    const known = this.counterparts.get(value);
    if (known) return known as T;
    const counterpart = this.outside.includes(value) ? this.outside.standIn(value) : this.clone(value);
    this.link(value, counterpart);
    return counterpart as T;
  }

  private link(source: object, target: object): void {
    this.counterparts.set(source, target);
    this.taken.add(target);
  }

  private pair(root: object, twin: object): void {
    const queue: [unknown, unknown][] = [[root, twin]];
    for (const [source, target] of queue) {
      if (!isReference(source) || !isReference(target)) continue;
      if (this.counterparts.has(source) || this.taken.has(target) || !areAlike(source, target)) continue;
      if (source !== target && (isOpaque(source) || this.outside.includes(source))) continue;
      this.link(source, target);
      if (source === target || typeof source === "function") continue;
      this.pending.push([source, target, true]);
      if (ArrayBuffer.isView(source)) {
        queue.push([source.buffer, (target as ArrayBufferView).buffer]);
      } else if (source instanceof Map) {
        for (const [key, value] of target as typeof source) queue.push([source.get(key), value]);
      } else {
        for (const [key, value] of Object.entries(target)) queue.push([(source as Fields)[key], value]);
      }
    }
  }

  private clone(source: object): object {
    if (typeof source === "function") {
      this.sharedFunctions.add(source);
      return source;
    }
    if (ArrayBuffer.isView(source)) {
      if (this.isMoving && this.counterpartOf(source.buffer) === source.buffer) return source;
      const View = (Buffer.isBuffer(source) ? Uint8Array : source.constructor) as ViewClass;
      return new View(this.counterpartOf(source.buffer), source.byteOffset, lengthOf(source));
    }
    if (isOpaque(source)) return source;
    const twin = this.isMoving ? undefined : this.outside.twinOf?.(source);
    const target = twin ?? (this.isMoving ? source : emptyLike(source));
    this.pending.push([source, target, twin !== undefined]);
    return target;
  }

  private fill(source: object, target: object, isTwin: boolean): void {
    if (source instanceof ArrayBuffer) {
      if (source !== target) copyBytes(source, target as ArrayBuffer);
    } else if (source instanceof Map && target instanceof Map) {
      const entries = [...source];
      target.clear();
      for (const [key, value] of entries) target.set(this.counterpartOf(key), this.counterpartOf(value));
    } else if (source instanceof Set && target instanceof Set) {
      const values = [...source];
      target.clear();
      for (const value of values) target.add(this.counterpartOf(value));
    } else if (source instanceof WeakMap && target instanceof WeakMap) {
      // Its keys cannot be listed. Those that matter are threads and modules, which the caller has equated.
      for (const [key, counterpart] of this.equated) {
        if (source.has(key)) target.set(counterpart, this.counterpartOf(source.get(key)));
      }
    } else if (!ArrayBuffer.isView(source)) {
      this.fillFields(source as Fields, target as Fields, isTwin);
    }
  }

  private fillFields(source: Fields, target: Fields, isTwin: boolean): void {
    if (Array.isArray(source)) target.length = source.length;
    for (const key of Array.isArray(source) ? source.keys() : Object.keys(source)) {
      const value = source[key];
      // The twin decides for itself which listeners it has.
      const isListener =
        typeof value === "function"
          ? !this.counterparts.has(value)
          : typeof target[key] === "function" && !this.taken.has(target[key]);
      if (!(isTwin && isListener)) Reflect.set(target, key, this.counterpartOf(value));
    }
  }
}

function emptyLike(source: object): object {
  if (source instanceof ArrayBuffer) return new ArrayBuffer(source.byteLength);
  if (Array.isArray(source)) return [];
  for (const Collection of [Map, Set, WeakMap, WeakSet]) {
    if (source instanceof Collection) return new (Collection as new () => object)();
  }
  return Object.create(Object.getPrototypeOf(source));
}
