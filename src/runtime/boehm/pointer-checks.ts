// The functions by which a program has Boehm's collector check its pointers. A failure calls a hook.
import type { Steps } from "../../gc/host.ts";
import { type Address, WORD } from "../../gc/units.ts";
import { waiting } from "../entry-points.ts";
import type { EntryPoints } from "../runtime.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";

export function pointerChecks(boehm: BoehmRuntime): EntryPoints {
  const { hosted, blocks, settings } = boehm;
  const { user } = hosted.process;
  const isInHeap = (pointer: Address): boolean => hosted.collector.inspector.contains(pointer);

  function* sameObject(pointer: Address, other: Address): Steps<Address> {
    const base = blocks.baseOf(pointer);
    const isSame = isInHeap(pointer) ? base !== 0 && base === blocks.baseOf(other) : !isInHeap(other);
    if (!isSame) yield* boehm.call(settings.get("same_obj_print_proc"), pointer, other);
    return pointer;
  }

  function* validDisplacement(pointer: Address): Steps<Address> {
    const base = blocks.baseOf(pointer);
    const isValid = !isInHeap(pointer) || (base !== 0 && blocks.keeps(base, pointer - base));
    if (!isValid) yield* boehm.call(settings.get("is_valid_displacement_print_proc"), pointer);
    return pointer;
  }

  /** A library with threads cannot tell whether an address outside the heap is on a stack. */
  function* visible(place: Address): Steps<Address> {
    const isVisible = place % WORD === 0 && (!isInHeap(place) || blocks.baseOf(place) !== 0);
    if (!isVisible) yield* boehm.call(settings.get("is_visible_print_proc"), place);
    return place;
  }

  /** Returns the pointer as it was. */
  function* increment(place: Address, bytes: number): Steps<Address> {
    const before = user.word(place);
    const after = yield* sameObject((before + bytes) >>> 0, before);
    if (!blocks.allInterior) yield* validDisplacement(after);
    user.setWord(place, after);
    return before;
  }

  return {
    GC_same_obj: waiting((_thread, pointer, other) => sameObject(pointer, other)),
    GC_is_valid_displacement: waiting((_thread, pointer) => validDisplacement(pointer)),
    GC_is_visible: waiting((_thread, place) => visible(place)),
    GC_post_incr: waiting((_thread, place, bytes) => increment(place, bytes)),
    GC_pre_incr: waiting(function* (_thread, place, bytes): Steps<Address> {
      return ((yield* increment(place, bytes)) + bytes) >>> 0;
    }),
    GC_ptr_store_and_dirty: waiting(function* (_thread, place, pointer): Steps {
      user.setWord(place, pointer);
    }),
    GC_debug_ptr_store_and_dirty: waiting(function* (_thread, place, pointer): Steps {
      user.setWord(yield* visible(place), yield* validDisplacement(pointer));
    }),
  };
}
