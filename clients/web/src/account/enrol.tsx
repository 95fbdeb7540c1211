// The dialogs that add a passkey or an authenticator app, and hand out recovery codes.
import { addPasskey, type Result } from "postern-client";
import { Fragment } from "preact";
import { deviceName } from "../device.js";
import { APP_NAME, client } from "../hub.js";
import { rich, t } from "../i18n/index.js";
import { requirePasskeys } from "../login/codes.js";
import { withReauth } from "../login/reauth.js";
import { Button, CopyButton } from "../ui/button.js";
import { ask } from "../ui/dialogs.js";
import { fields } from "../ui/fields.js";
import { lazy } from "../ui/lazy.js";
import { saveFile } from "../ui/save-file.js";
import { showOnce } from "../ui/shown-once.js";
import { Consequences, lostCodes } from "./losses.js";
import { Unfinished } from "./unfinished.js";
import type { Account } from "./view.js";

const QrCode = lazy(async () => (await import("../ui/qr-code.js")).QrCode);

/** Resolves, once any recovery codes have been put away, to whether it was added. */
export async function addNamedPasskey(account?: Account): Promise<boolean> {
  requirePasskeys();
  const sentences = [t("passkeys.consequence"), !account?.recoveryCodesLeft && t("passkeys.codesFollow")];
  const added = await ask({
    title: t("passkeys.add"),
    intro: <Consequences account={account} sentences={sentences} />,
    inputs: { name: fields.text(t("passkeys.name"), deviceName()) },
    submitLabel: t("continue"),
    submit: ({ name }) =>
      withReauth(async (password) => ({ ...(await addPasskey(client, { name, password })), password })),
  });
  if (added && !account?.recoveryCodesLeft) {
    await showRecoveryCodes(
      await withReauth((password = added.password) => client.call("account.createRecoveryCodes", { password })),
    );
  }
  return added !== undefined;
}

export const totpSetUp = new Unfinished(
  "totp",
  ({ uri, secret, codesLeft }: Result<"account.createTotp"> & { codesLeft: number }) =>
    ask({
      title: t("totp.setUpTitle"),
      intro: (
        <Fragment>
          <QrCode text={uri} label={t("totp.qrCode")} />
          <p class="muted">{rich("totp.instructions", { link: <a href={uri}>{t("totp.link")}</a> })}</p>
          {codesLeft > 0 && (
            <p class="muted">
              {lostCodes(codesLeft)} {t("totp.newCodes")}
            </p>
          )}
          <div class="key">
            <code>{secret}</code>
            <CopyButton label={t("totp.copyKey")} text={secret} />
          </div>
        </Fragment>
      ),
      inputs: { code: fields.digits() },
      submitLabel: t("turnOn"),
      submit: (values) => withReauth(() => client.call("account.enableTotp", values)),
    }).then(showRecoveryCodes),
);

/** Resolves, once the recovery codes have been put away, to whether it was turned on. */
export async function enableTotp(account?: Account): Promise<boolean> {
  const totp = await withReauth((password) => client.call("account.createTotp", { password }));
  return totp !== undefined && totpSetUp.run({ ...totp, codesLeft: account?.recoveryCodesLeft ?? 0 });
}

/** Resolves to whether there were any to show. */
export async function showRecoveryCodes(result: { recoveryCodes: string[] } | undefined): Promise<boolean> {
  if (!result) return false;
  const text = `${result.recoveryCodes.join("\n")}\n`;
  const download = () =>
    saveFile("recovery-codes.txt", `${t("recovery.fileHeading", { app: APP_NAME })}\n\n${text}`, "text/plain");
  await showOnce(
    t("recovery.yours"),
    t("recovery.saved"),
    <Fragment>
      <p class="muted">{t("recovery.advice")}</p>
      <ul class="codes">
        {result.recoveryCodes.map((code) => (
          <li>
            <code>{code}</code>
          </li>
        ))}
      </ul>
      <div class="pair">
        <CopyButton text={text} />
        <Button onPress={download}>{t("download")}</Button>
      </div>
    </Fragment>,
  );
  return true;
}
