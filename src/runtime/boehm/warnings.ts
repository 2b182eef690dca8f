import { callGuest } from "../../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import { hex } from "../../../emu/text.ts";
import type { Steps } from "../../gc/host.ts";
import { plain, waiting } from "../entry-points.ts";
import type { Hosted } from "../hosted.ts";
import type { EntryPoints } from "../runtime.ts";
import type { Settings } from "./settings.ts";

const LONGEST_FORMAT = 4096;

/** Boehm's warning hook, which gets a format with one argument. The default hook shows it as a warning of gcemu's. */
export class Warnings {
  private readonly byDefault: Address;

  constructor(
    private readonly hosted: Hosted,
    private readonly settings: Settings,
  ) {
    const { process } = hosted;
    this.byDefault = process.hostCalls.callback(
      waiting(function* (_thread, format, value): Steps {
        const text = Buffer.from(process.user.cString(format, LONGEST_FORMAT)).toString().trimEnd();
        process.kernel.warn(
          text.replace(/%l?[a-z]/, (conversion) => (conversion === "%p" ? hex(value) : `${value}`)),
        );
      }),
    );
  }

  entryPoints(): EntryPoints {
    return { GC_get_warn_proc: plain(this.hosted, () => this.hook) };
  }

  *warn(thread: Thread, format: string, value: number): Steps {
    yield* callGuest(thread, this.hook, Buffer.from(`GC Warning: ${format}\n\0`), value);
  }

  private get hook(): Address {
    return this.settings.get("warn_proc") || this.byDefault;
  }
}
