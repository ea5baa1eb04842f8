import { Application, ReflectionKind } from 'typedoc';

/**
 * A typedoc plugin that demands a comment on each property and accessor of a class or interface.
 * Typedoc's own rule also demands one on a setter whose getter has it, and on each field of an
 * inline type, such as the `type` of an event, which the comment on the whole explains.
 */
export function load(app) {
  app.on(Application.EVENT_VALIDATE_PROJECT, (project) => {
    const members = project.getReflectionsByKind(ReflectionKind.Property | ReflectionKind.Accessor);
    for (const member of members) {
      if (!member.parent.kindOf(ReflectionKind.ClassOrInterface)) continue;
      if (member.hasComment() || member.getSignature?.hasComment()) continue;
      app.logger.warn(`${member.getFriendlyFullName()} has no doc comment`);
    }
  });
}
