// A part of the pages whose script is fetched when it is first drawn.
import type { ComponentType, VNode } from "preact";
import { t } from "../i18n/index.js";
import { Atom, useAtom } from "./atom.js";
import { Button } from "./button.js";
import { useLoaded } from "./loaded.js";

export function lazy<Props extends object>(load: () => Promise<ComponentType<Props>>): (props: Props) => VNode | null {
  let loaded: ComponentType<Props> | undefined;
  return (props) => {
    const { error } = useLoaded(async () => (loaded ??= await load()));
    const Part = loaded;
    if (Part) return <Part {...props} />;
    // A browser does not try a failed script again, and after an upgrade the hub no longer has it.
    return error ? (
      <div class="notice" role="alert">
        <p>{t("lazy.failed")}</p>
        <Button onPress={() => location.reload()}>{t("lazy.reload")}</Button>
      </div>
    ) : null;
  };
}

/** Gives a hook for a script that only improves what is drawn. It gives nothing until that has come, or if it fails to. */
export function optionalScript<Script>(load: () => Promise<Script>): (isNeeded: boolean) => Script | undefined {
  const script = new Atom<Script | undefined>(undefined);
  let fetching: Promise<void> | undefined;
  return (isNeeded) => {
    const loaded = useAtom(script);
    if (!isNeeded) return undefined;
    fetching ??= load().then(
      (value) => script.set(value),
      () => undefined,
    );
    return loaded;
  };
}
