// Boehm's listings of its state. They have the real ones' headings, and describe the hosted heap.
import type { Range } from "../../../emu/debug/ranges.ts";
import type { Steps } from "../../gc/host.ts";
import { type Address, PAGE_SHIFT } from "../../gc/units.ts";
import { waiting } from "../entry-points.ts";
import type { EntryPoints } from "../runtime.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";
import { pointer } from "./output.ts";

const LONGEST_NAME = 4096;

export function dumps(boehm: BoehmRuntime): EntryPoints {
  const { user } = boehm.hosted.process;
  const nameAt = (name: Address): string | undefined =>
    name ? Buffer.from(user.cString(name, LONGEST_NAME)).toString() : undefined;
  return {
    GC_dump: waiting(() => dump(boehm, undefined)),
    GC_dump_named: waiting((_thread, name) => dump(boehm, nameAt(name))),
    GC_dump_regions: waiting(() => print(boehm, sections(boehm))),
    GC_dump_finalization: waiting(() =>
      print(boehm, [
        "Disappearing (short) links:",
        ...boehm.links.describe(),
        "Disappearing long links:",
        ...boehm.longLinks.describe(),
        "Finalizers:",
        ...[...boehm.finalization.registered.keys()].map((block) => `Finalizable object: ${pointer(block)}`),
      ]),
    ),
  };
}

export function dump(boehm: BoehmRuntime, name: string | undefined): Steps {
  const { staticRoots, settings, hosted } = boehm;
  const span = ({ start, end }: Range): string => `From ${pointer(start)} to ${pointer(end)}`;
  return print(boehm, [
    `***GC Dump ${name ?? `collection #${settings.get("gc_no")}`}`,
    "\n***Static roots:",
    ...staticRoots.data.map((root) => `${span(root)} (temporary)`),
    ...[...staticRoots.added.values()].map(span),
    "\n***Heap sections:",
    `Total heap size: ${hosted.host.mappedBytes}`,
    ...sections(boehm),
    "\n***Blocks in use:",
    "kind(0=ptrfree,1=normal,2=unc.),size_in_bytes,#objs,#pages",
    ...census(boehm),
  ]);
}

function print({ output }: BoehmRuntime, lines: string[]): Steps {
  return output.print("out", lines.map((line) => `${line}\n`).join(""));
}

function sections({ hosted }: BoehmRuntime): string[] {
  return hosted.collector.inspector
    .regions()
    .map(({ start, size }, index) => `Section ${index} from ${pointer(start)} to ${pointer(start + size)}`);
}

function census({ hosted, blocks }: BoehmRuntime): string[] {
  const groups = new Map<string, Address[]>();
  for (const { base } of hosted.collector.inspector.blocks()) {
    const key = `${blocks.kindOf(base).index},${blocks.sizeOf(base)}`;
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key)?.push(base >>> PAGE_SHIFT);
  }
  return [...groups].map(([key, pages]) => `${key},${pages.length},${new Set(pages).size}`);
}
