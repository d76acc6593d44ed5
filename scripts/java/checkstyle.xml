<?xml version="1.0"?>
<!DOCTYPE module PUBLIC "-//Checkstyle//DTD Checkstyle Configuration 1.3//EN"
    "https://checkstyle.org/dtds/configuration_1_3.dtd">
<!-- Layout is left to the formatter. Paths are relative to the repository's root. -->
<module name="Checker">
  <property name="charset" value="UTF-8"/>

  <!-- The formatter wraps neither comments nor strings. -->
  <module name="LineLength">
    <property name="max" value="120"/>
  </module>

  <module name="JavadocPackage">
    <property name="id" value="BridgePackageInfo"/>
  </module>
  <module name="SuppressionSingleFilter">
    <property name="id" value="BridgePackageInfo"/>
    <property name="files" value="^(?!.*/liquibase-bridge/java/pgstrata/bridge/)"/>
  </module>

  <module name="TreeWalker">
    <!-- Structure -->
    <module name="ImportControl">
      <property name="file" value="scripts/java/import-control.xml"/>
      <property name="path" value="/liquibase-bridge/java/pgstrata/bridge/"/>
    </module>
    <module name="RegexpSinglelineJava">
      <property name="format" value="^(?!import )[^&quot;]*\bpgstrata\.bridge\.([a-z]+\.)*[A-Z]"/>
      <property name="ignoreComments" value="true"/>
      <property name="message" value="Import this class, so that ImportControl sees the dependency."/>
    </module>
    <module name="AvoidStarImport"/>
    <module name="VisibilityModifier">
      <property name="packageAllowed" value="true"/>
      <property name="allowPublicFinalFields" value="true"/>
    </module>

    <!-- Readability -->
    <module name="InnerAssignment"/>
    <module name="MultipleVariableDeclarations"/>
    <module name="NeedBraces"/>
    <module name="SimplifyBooleanExpression"/>
    <module name="SimplifyBooleanReturn"/>
    <module name="UnusedLocalVariable"/>
    <module name="ConstantName"/>
    <module name="MemberName"/>
    <module name="MethodName"/>
    <module name="TypeName"/>

    <!-- Likely bugs -->
    <module name="EmptyCatchBlock"/>
    <module name="EmptyStatement"/>
    <module name="EqualsHashCode"/>
    <module name="FallThrough"/>
    <module name="MissingSwitchDefault"/>
    <module name="StringLiteralEquality"/>
  </module>
</module>
