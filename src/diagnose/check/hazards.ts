// Turns the events at which a real collector would crash or hang into violations.
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import { signalName } from "../../../emu/linux/signals/signal.ts";
import type { Hazard } from "../../runtime/hazards.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import { siteOf } from "../describe/stacks.ts";
import type { Releases } from "./resources/releases.ts";
import { stopAt, type Violation, type ViolationSink } from "./violations.ts";

function violationOf(hazard: Hazard, releases: Releases): Violation | undefined {
  const { kind, thread } = hazard;
  const running = thread.process.kernel.currentThread ?? thread;
  const common = { kind, severity: "error" } as const;
  const stop = {
    operation: "collect",
    address: thread.registers.esp,
    inFinalizer: false,
    ...siteOf(thread),
  } as const;
  const stoppedFrom = running === thread ? undefined : siteOf(running);
  switch (hazard.kind) {
    case "allocation-in-finalizer": {
      const object = releases.finalizedBy(thread);
      const access = { ...stop, operation: "call", address: object ?? 0, inFinalizer: true } as const;
      return { ...common, access: { ...access, function: hazard.name }, addressInBlock: object };
    }
    case "stop-blocked":
      return {
        ...common,
        access: stop,
        stoppedFrom,
        signal: { number: hazard.signal, name: signalName(hazard.signal) },
      };
    case "bad-stack-bounds":
      return { ...common, access: stop, stoppedFrom, stackBase: hazard.base };
    // The trap reports those, for every runtime.
    case "ignored-free":
      return undefined;
  }
}

export function watchHazards(hosted: Hosted, releases: Releases, sink: ViolationSink): void {
  hosted.onHazard = (hazard) => {
    const violation = violationOf(hazard, releases);
    if (violation && sink.add(violation)) stopAt(hosted.process.kernel.currentThread as Thread);
    return true;
  };
}
