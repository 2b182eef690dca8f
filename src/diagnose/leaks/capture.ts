import type { Region } from "../../gc/heap.ts";
import type { Observer } from "../../gc/observer.ts";
import type { Root } from "../../gc/roots.ts";
import type { Address } from "../../gc/units.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { RuntimeName } from "../../runtime/runtime.ts";
import { Serials } from "../blocks.ts";
import type { Recording } from "../recording.ts";
import { Course, leave, type Milestone } from "./course.ts";
import type { Edge } from "./graph.ts";
import { findReturnSlots } from "./leftovers.ts";
import { type Scan, scanHeap } from "./scan.ts";
import type { Choice } from "./survey.ts";
import { findVariables, type Variables } from "./variables.ts";

/** The heap as one collection found it. */
export interface Capture extends Scan {
  runtime: RuntimeName;
  collection: number;
  chosenAs: Choice[];
  milestone: Milestone;
  pools: Region[];
  roots: readonly Root[];
  variables: Variables;
  returnSlots: Map<Edge, Address>;
}

/** Replays the run up to the last of the chosen collections. An interrupted replay returns fewer. */
export async function captureHeaps(recording: Recording, chosen: Map<number, Choice[]>): Promise<Capture[]> {
  const captures: Capture[] = [];
  const serials = new Serials();
  const course = new Course();
  let hosted: Hosted;
  const observer: Observer = {
    allocated(allocation): void {
      serials.allocated(allocation);
      course.allocated(allocation);
    },
    collectionStarted(collection, roots): void {
      const chosenAs = chosen.get(collection);
      if (!chosenAs) return;
      const scan = scanHeap(hosted, roots, serials);
      captures.push({
        ...scan,
        runtime: hosted.kind.name,
        collection,
        chosenAs,
        roots,
        milestone: course.milestone(hosted.machine),
        pools: hosted.collector.inspector.regions(),
        variables: findVariables(hosted, roots, scan.graph),
        returnSlots: findReturnSlots(hosted.machine, roots, scan.graph),
      });
      if (captures.length === chosen.size) leave(hosted.machine);
    },
  };
  const attach = (latest: Hosted): void => {
    hosted = latest;
  };
  await recording.replay({ observers: [observer], hosted: attach }, (session) => session.run());
  return captures;
}
