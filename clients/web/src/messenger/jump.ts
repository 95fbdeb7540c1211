// Going to one message, from a quote, a pin or a search.
import { useEffect, useState } from "preact/hooks";
import { Atom, useAtom } from "../ui/atom.js";
import { linkTo } from "./new-chat.js";

export interface Spotlight {
  readonly id: string;
  readonly seq: number;
}

/** It waits here until its conversation is open. */
const wanted = new Atom<Spotlight | undefined>(undefined);

export function showMessage(id: string, seq: number): void {
  wanted.set({ id, seq });
  location.hash = linkTo(id);
}

/** The message that an open conversation was last sent to. Each request is a new object. */
export function useSpotlight(id: string): Spotlight | undefined {
  const request = useAtom(wanted);
  const [taken, setTaken] = useState<Spotlight>();
  const latest = request?.id === id ? request : taken;
  useEffect(() => {
    if (request?.id !== id) return;
    setTaken(request);
    wanted.set(undefined);
  }, [request]);
  return latest;
}
