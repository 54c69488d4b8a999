apiVersion: rowgate.io/v1alpha1
kind: DecisionFunction
metadata:
  name: unless-unmasked
spec:
  description: Fires unless the user's unmask_until lies in the future.
  context: session
  onError: deny
  source: |
    function evaluate(ctx, config) {
      const open = Date.parse(ctx.session.time.now) < Date.parse(ctx.session.user.unmask_until);
      return { fire: !open };
    }
