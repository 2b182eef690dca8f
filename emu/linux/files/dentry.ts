import type { FileEvent, Inode, SpecialInode } from "./inodes.ts";
import type { Path } from "./path.ts";

/**
 * A name that the guest has opened, entered or made: Linux's dentry. A rename moves it, so descriptors and
 * working directories follow their files.
 */
export class Dentry {
  inode: Inode | undefined;
  /** A FIFO or a socket, which has a name only in this tree. */
  special: SpecialInode | undefined;
  isRemoved = false;
  readonly children = new Map<Path, Dentry>();

  constructor(
    public parent?: Dentry,
    private name: Path = "",
  ) {}

  /** After its removal, the path that it last had. */
  get path(): Path {
    const { parent } = this;
    return parent?.parent ? `${parent.path}/${this.name}` : `/${this.name}`;
  }

  /** As /proc shows it. */
  get description(): Path {
    return this.isRemoved ? `${this.path} (deleted)` : this.path;
  }

  /** The dentry at a path below this one, if there is one. */
  find(path: Path): Dentry | undefined {
    return namesOf(path).reduce<Dentry | undefined>((at, name) => at?.children.get(name), this);
  }

  /** As `find`, but makes those that are missing. */
  at(path: Path): Dentry {
    return namesOf(path).reduce<Dentry>(
      (at, name) => at.children.get(name) ?? at.adopt(new Dentry(), name),
      this,
    );
  }

  remove(): void {
    this.parent?.children.delete(this.name);
    this.isRemoved = true;
  }

  /** Takes the place of another, which is removed. */
  replace(other: Dentry): void {
    this.parent?.children.delete(this.name);
    other.remove();
    other.parent?.adopt(this, other.name);
  }

  /** Tells the inotify watches on its directory. */
  reportToDirectory(event: FileEvent, cookie = 0): void {
    this.parent?.inode?.report(event, this.name, cookie);
  }

  /** Tells the inotify watches on its directory, and those on the file. */
  report(event: FileEvent): void {
    this.reportToDirectory(event);
    this.inode?.report(event);
  }

  private adopt(child: Dentry, name: Path): Dentry {
    child.parent = this;
    child.name = name;
    this.children.set(name, child);
    return child;
  }
}

function namesOf(path: Path): Path[] {
  return path.split("/").filter((name) => name !== "");
}
