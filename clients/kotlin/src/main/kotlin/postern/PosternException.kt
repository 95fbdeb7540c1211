package postern

import postern.protocol.ErrorBody
import postern.protocol.ErrorName

/** Why a call or a subscription failed. The message is a sentence for a person. */
public sealed class PosternException(message: String) : Exception(message) {
    /** The hub answered with an error. */
    public class Refused(public val body: ErrorBody) : PosternException(body.detail.ifEmpty { body.message }) {
        public val name: ErrorName get() = ErrorName(body.message)
    }

    /** Nothing changed: the call was not sent, or it only reads. It is safe to make again. */
    public class Unreachable(message: String) : PosternException(message)

    /** A change was sent, and no readable reply came. Find out whether it was made before making it again. */
    public class OutcomeUnknown(message: String) : PosternException(message)

    /** The call cannot be made as it stands, and had no effect. */
    public class InvalidCall(message: String) : PosternException(message)

    /** What was asked for needs a session, and there is none, or it has ended. */
    public class SignedOut : PosternException("The session has ended, or there is none.")

    /** The hub ended a subscription, for a [reason] such as `revoked`. */
    public class Unsubscribed(public val reason: String) : PosternException("The hub ended the subscription ($reason).")

    /** The browser came back from a provider without a proof. */
    public class ProviderFailed(public val error: String) : PosternException("That login did not work ($error).") {
        /** Whether the user declined. */
        public val isCancelled: Boolean get() = error == "access_denied"
    }

    /** The conversation storage could not be read, or could not keep a message, which is then not in the outbox. */
    public class Storage(override val cause: Throwable) : PosternException("The storage failed: ${cause.message}")

    /** The client or the store was closed before the call was sent. */
    public class Closed : PosternException("The client or its store was closed.")
}
