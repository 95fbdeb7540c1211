// The dialogs in which a session's owner proves again who they are. One proof lasts for the hub's `sessions.confirm_window`.
import { confirmWithPasskey } from "postern-client";
import { Fragment, type ComponentChildren } from "preact";
import { client, failedWith } from "../hub.js";
import { t } from "../i18n/index.js";
import { Button } from "../ui/button.js";
import { openDialog } from "../ui/dialogs.js";
import { fields } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { Dialog } from "../ui/modal.js";
import { challengeOf, PasskeyButton, ResendButton, SecondFactors, type DeliveryMethod } from "./codes.js";
import { getOffer, ProviderButton } from "./providers.js";

/** It has the password, if that was given. */
interface Proof {
  password?: string;
}

/** Makes a change, and asks for proof first if the hub wants it. The change's own errors are left to the caller. */
export async function withReauth<Answer>(change: (password?: string) => Promise<Answer>): Promise<Answer | undefined> {
  try {
    return await change();
  } catch (error) {
    if (!failedWith(error, "PASSWORD_REQUIRED") && !failedWith(error, "CONFIRMATION_REQUIRED")) throw error;
    const proof = await confirmIdentity();
    // The password goes with the change too, since a hub may have no window.
    return proof && change(proof.password);
  }
}

/** Offers each way in that the account has. A provider's leaves the page. */
export async function confirmIdentity(): Promise<Proof | undefined> {
  const [profile, linked, offer] = await Promise.all([
    client.call("account.getProfile"),
    client.call("account.getLinkedProviders"),
    getOffer(),
  ]);
  const providers = offer.providers.filter(({ name }) =>
    linked.providers.some((link) => link.name === name && !link.isDisabled),
  );
  const hasCode = offer.hasCodeLogin && Boolean(profile.email ?? profile.phone);
  const hasNoWay = !profile.hasPassword && providers.length === 0 && !hasCode;
  const proof: Proof = {};
  const isConfirmed = await choose((step) => {
    const byPassword = async ({ password }: { password: string }) => {
      const isRight = await finishConfirmation(client.call("account.confirmIdentity", { password }));
      if (isRight) proof.password = password;
      await step(Promise.resolve(isRight));
    };
    const byCode = (method: DeliveryMethod, address = profile[method]) =>
      offer.hasCodeLogin &&
      !profile.hasPassword &&
      address && <Button onPress={() => step(confirmByCode(method, address))}>{t(`code.sendBy.${method}`)}</Button>;
    return (
      <Fragment>
        {profile.hasPassword && (
          <Form inputs={{ password: fields.password() }} submitLabel={t("confirm.submit")} onSubmit={byPassword} />
        )}
        {providers.map((provider) => (
          <ProviderButton key={provider.name} provider={provider} purpose="confirm" />
        ))}
        {byCode("email")}
        {byCode("phone")}
        {hasNoWay && <p class="muted">{t("confirm.noWay")}</p>}
        {profile.secondFactors.includes("device") && <PasskeyButton onPress={() => step(confirmWithPasskey(client))} />}
      </Fragment>
    );
  });
  return isConfirmed ? proof : undefined;
}

async function confirmByCode(deliveryMethod: DeliveryMethod, address: string): Promise<boolean> {
  const { ticket } = await client.call("account.requestLoginCode", { deliveryMethod, address });
  return choose((step) => (
    <Fragment>
      <Form
        inputs={{ code: fields.digits() }}
        submitLabel={t("continue")}
        onSubmit={({ code }) => step(finishConfirmation(client.call("account.confirmIdentity", { ticket, code })))}
      />
      <ResendButton ticket={ticket} />
    </Fragment>
  ));
}

/** Follows a first factor with the second, if the hub asks for one. */
export async function finishConfirmation(attempt: Promise<unknown>): Promise<boolean> {
  const challenge = await challengeOf(attempt);
  if (!challenge) return true;
  const { ticket } = challenge;
  return choose((step) => (
    <SecondFactors
      challenge={challenge}
      onPasskey={() => step(confirmWithPasskey(client, { ticket }))}
      onCode={(code) => step(client.call("account.confirmIdentity", { ticket, code }))}
    />
  ));
}

/** Shows a dialog until a `step` in it succeeds. A step that gives false was dismissed, and leaves this one open. */
async function choose(
  ways: (step: (outcome: Promise<unknown>) => Promise<unknown>) => ComponentChildren,
): Promise<boolean> {
  const isDone = await openDialog<boolean>((close) => (
    <Dialog title={t("confirm.title")} onDismiss={close}>
      {ways(async (outcome) => (await outcome) !== false && close(true))}
    </Dialog>
  ));
  return isDone ?? false;
}
