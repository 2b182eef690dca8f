import { pageUp } from "../../memory/pages.ts";
import type { FileMappings } from "../files/file-mappings.ts";
import { SharedMemory } from "../space/shared-memory.ts";
import { IpcObject } from "./table.ts";

/** A System V shared-memory segment. */
export class Segment extends IpcObject {
  readonly memory: SharedMemory;
  attached = 0;
  detached = 0;
  lastPid = 0;

  constructor(
    readonly size: number,
    inode: number,
    private readonly creatorPid: number,
    private readonly mappings: FileMappings,
  ) {
    super();
    this.memory = new SharedMemory(inode, pageUp(size));
  }

  get attachments(): number {
    return this.mappings.count(this.memory.inode);
  }

  protected get ownStatus(): number[] {
    const times = [this.attached, 0, this.detached, 0, this.changed, 0];
    return [this.size, ...times, this.creatorPid, this.lastPid, this.attachments, 0, 0];
  }
}
