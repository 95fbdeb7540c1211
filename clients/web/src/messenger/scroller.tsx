// A scrolling list of messages that keeps its place as rows come and go. Safari has no scroll anchoring of its own.
import { Component, createRef, type ComponentChildren, type VNode } from "preact";
import { t } from "../i18n/index.js";
import { moveWithArrows } from "../ui/focus.js";

const NEAR_END_PX = 40;
const NEAR_EDGE_PX = 400;
const LIT_MS = 2500;
/** Enough that one of them outlasts a change. */
const ANCHORS = 5;

export interface View {
  /** The `data-seq` of each row that can be seen, from the top. */
  seqs: number[];
  /** That of the last row whose end has been reached. */
  lastSeen: number;
  isAtEnd: boolean;
  isNearTop: boolean;
  isNearBottom: boolean;
}

interface Props {
  /** When it changes, the list goes to `litSeq`, or its divider of unread messages, or else to its end. */
  jumps: number;
  /** A row to point out for a moment, on arriving. */
  litSeq?: number;
  /** Whether a list that is at its end stays there as rows are added. */
  follows: boolean;
  /** A row that following must not push out of view. */
  stopAtSeq?: number;
  /** Makes it a live region. That does not suit a list that pages, since each page would be read out. */
  announcesRows?: boolean;
  onView?(view: View): void;
  children: ComponentChildren;
}

interface Anchor {
  row: HTMLElement;
  /** A row's top may lose the sender's name when older messages arrive, so its bottom is what stays. */
  bottom: number;
}

export class Scroller extends Component<Props> {
  private readonly frame = createRef<HTMLDivElement>();
  private readonly resizes = new ResizeObserver(() => this.keepPlace(this.props.follows, []));
  private isAtEnd = true;
  /** Where the list was when `isAtEnd` was last worked out. */
  private knownTop = 0;

  override componentDidMount(): void {
    // The list shrinks when a phone's keyboard opens, or the composer grows.
    this.resizes.observe(this.element);
    this.jump();
  }

  override componentWillUnmount(): void {
    this.resizes.disconnect();
  }

  override getSnapshotBeforeUpdate(): Anchor[] {
    // The user may have scrolled since the last event said so.
    if (this.element.scrollTop !== this.knownTop) this.measure();
    return this.visibleRows()
      .slice(0, ANCHORS)
      .map((row) => ({ row, bottom: row.getBoundingClientRect().bottom }));
  }

  override componentDidUpdate(before: Props, _: unknown, anchors: Anchor[]): void {
    if (before.jumps === this.props.jumps) this.keepPlace(before.follows, anchors);
    else this.jump();
  }

  override render(): VNode {
    const lastInView = (options: HTMLElement[]) =>
      options.findLast((option) => this.visibleRows().some((row) => row.contains(option)));

    return (
      <div
        ref={this.frame}
        class="history"
        role="log"
        aria-live={this.props.announcesRows ? "polite" : "off"}
        aria-label={t("log.label")}
        tabIndex={0}
        onScroll={() => this.report()}
        onKeyDown={moveWithArrows(".options", lastInView)}
      >
        {this.props.children}
      </div>
    );
  }

  private get element(): HTMLDivElement {
    return this.frame.current as HTMLDivElement;
  }

  private jump(): void {
    const lit = this.element.querySelector<HTMLElement>(`[data-seq="${this.props.litSeq}"]`);
    if (lit) {
      this.element.scrollTop = lit.offsetTop - this.element.clientHeight / 3;
      lit.animate({ backgroundColor: ["var(--tint)", "var(--tint)", "transparent"] }, LIT_MS);
      return this.report();
    }
    const divider = this.element.querySelector<HTMLElement>(".divider.unread");
    this.element.scrollTop = divider ? divider.offsetTop - NEAR_END_PX : this.element.scrollHeight;
    this.report();
  }

  private keepPlace(follows: boolean, anchors: Anchor[]): void {
    const { element } = this;
    const anchor = anchors.find(({ row }) => row.isConnected);
    const shift = anchor ? anchor.row.getBoundingClientRect().bottom - anchor.bottom : 0;
    let top = element.scrollTop + shift;
    if (follows && this.isAtEnd) {
      const stop = element.querySelector<HTMLElement>(`[data-seq="${this.props.stopAtSeq}"]`);
      const isStopAhead = stop !== null && stop.offsetTop >= top;
      top = isStopAhead ? Math.max(top, stop.offsetTop - 2 * NEAR_END_PX) : element.scrollHeight;
    }
    // Setting it stops a phone's momentum, so it is left alone when nothing has moved.
    if (top !== element.scrollTop) element.scrollTop = top;
    this.report();
  }

  private measure(): number {
    const { scrollHeight, scrollTop, clientHeight } = this.element;
    const toEnd = scrollHeight - scrollTop - clientHeight;
    this.knownTop = scrollTop;
    this.isAtEnd = toEnd < NEAR_END_PX;
    return toEnd;
  }

  private report(): void {
    if (this.element.clientHeight === 0) return;
    const isNearBottom = this.measure() < NEAR_EDGE_PX;
    const rows = this.visibleRows().filter(({ dataset }) => dataset.seq);
    const seqs = rows.map(({ dataset }) => Number(dataset.seq));
    const bottom = this.knownTop + this.element.clientHeight + NEAR_END_PX;
    const lastSeen = seqs[rows.findLastIndex((row) => row.offsetTop + row.offsetHeight <= bottom)] ?? 0;
    const isNearTop = this.knownTop < NEAR_EDGE_PX;
    this.props.onView?.({ seqs, lastSeen, isAtEnd: this.isAtEnd, isNearTop, isNearBottom });
  }

  private visibleRows(): HTMLElement[] {
    const { scrollTop, clientHeight } = this.element;
    const rows = this.element.querySelectorAll<HTMLElement>(".entry");
    const visible: HTMLElement[] = [];
    // From the end, where the list mostly is, so that a long one costs no more.
    for (let index = rows.length - 1; index >= 0; index--) {
      const row = rows.item(index);
      if (row.offsetTop + row.offsetHeight <= scrollTop) break;
      if (row.offsetTop + NEAR_END_PX / 2 < scrollTop + clientHeight) visible.unshift(row);
    }
    return visible;
  }
}
